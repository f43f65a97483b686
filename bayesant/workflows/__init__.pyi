from .profile import invert_profile as invert_profile
from .profile import profile_problem as profile_problem
from .profile_settings import ProfileSettings as ProfileSettings
from .refraction import fitted_section as fitted_section
from .refraction import invert_refraction as invert_refraction
from .refraction import refraction_problem as refraction_problem
from .refraction_settings import RefractionSettings as RefractionSettings
from .refraction_start import starting_section as starting_section
