"""Sphinx's settings. See the package's docstring."""

import shotbench

project = html_title = "shotbench"
release = shotbench.__version__

extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon", "docs.sitebuilder.mathml"]
suppress_warnings = ["misc.highlighting_failure"]

# These make Sphinx read Markdown as GitHub does. attrs_inline is for the links to reports.
myst_enable_extensions = ["dollarmath", "attrs_inline"]
myst_heading_anchors = 6
myst_fence_as_directive = ["math"]
myst_dmath_allow_space = myst_dmath_allow_digits = False
myst_dmath_double_inline = True
highlight_language = "none"
smartquotes = False

# In the docstrings, `name` is code, and "Returns:" is a sentence that names no type.
default_role = "literal"
napoleon_custom_sections = ["Returns", ("Attributes", "params_style")]
napoleon_attr_annotations = False
autodoc_member_order = "bysource"
autodoc_typehints = "none"
autodoc_preserve_defaults = True
autodoc_inherit_docstrings = False
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_math_renderer = "mathml"
html_static_path = ["static"]
html_css_files = ["manual.css"]
html_copy_source = html_show_copyright = html_scaled_image_link = html_domain_indices = False
html_show_search_summary = False  # a browser refuses to fetch the summaries from file://
html_theme_options = {"top_of_page_buttons": []}
