from .chains import plot_acceptance as plot_acceptance
from .chains import plot_history as plot_history
from .chains import plot_traces as plot_traces
from .profile import plot_fit as plot_fit
from .profile import plot_interfaces as plot_interfaces
from .profile import plot_profile as plot_profile
from .style import save_figure as save_figure
