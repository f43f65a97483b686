from .profile import invert_profile as invert_profile
from .profile import profile_problem as profile_problem
from .profile_settings import ProfileSettings as ProfileSettings
