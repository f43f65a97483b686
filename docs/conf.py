"""How Sphinx makes the manual's site. Neither building nor reading it needs a network."""

import sys
from pathlib import Path

import bayesant

sys.path.insert(0, str(Path(__file__).parent / "tools"))

from gallery import copied_scripts

project = "bayesant"
release = bayesant.__version__
extensions = [
    "myst_parser",
    "sphinx.ext.autodoc",
    "numpydoc",
    "sphinx_gallery.gen_gallery",
    "equations",
    "public_names",
]
exclude_patterns = ["_build", "tools"]
default_role = "literal"
smartquotes = False  # they would turn the two hyphens of an option into a dash

myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3

autodoc_default_options = {"members": True, "imported-members": True}
autodoc_typehints = "none"
autodoc_preserve_defaults = True
add_module_names = False
numpydoc_show_class_members = False
numpydoc_attributes_as_param_list = True
toc_object_entries_show_parents = "hide"
python_maximum_signature_line_length = 100

sphinx_gallery_conf = {
    "examples_dirs": copied_scripts(),
    "gallery_dirs": "examples",
    "nested_sections": False,
    "filename_pattern": r"^(?!.*with_rf)",  # that script needs a package which bayesant does not
    "reset_argv": "gallery.arguments",
    "image_scrapers": ["gallery.saved_figures"],
    "reset_modules": [],
    "within_subsection_order": "FileNameSortKey",
    "abort_on_example_error": True,
    "download_all_examples": False,
    "notebook_extensions": set(),
    "show_signature": False,
    "write_computation_times": False,
}

html_theme = "furo"
html_title = f"bayesant {release}"
html_math_renderer = "mathml"
html_show_copyright = False
html_show_sphinx = False
html_copy_source = False
html_static_path = ["tools/style"]
html_css_files = ["manual.css"]
