"""`make docs` builds these pages, the README and the docstrings into `site/`."""

project = "band-collocation"
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
html_theme = "furo"
html_title = project
html_show_copyright = False
myst_heading_anchors = 3
default_role = "py:obj"
autodoc_member_order = "bysource"
autodoc_typehints = "none"  # the docstrings say what may be given
napoleon_use_ivar = True
highlight_language = "text"
