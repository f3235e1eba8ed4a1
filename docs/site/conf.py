"""Sphinx settings of the manual's site. The source folder is the whole repository, so links work as they do in git."""

import re

import click
from docutils import nodes
from docutils.utils.math.latex2mathml import tex2mathml
from sphinx.application import Sphinx
from sphinx.writers.html5 import HTML5Translator

import movetrail

project = "movetrail"
release = movetrail.__version__

extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.napoleon", "sphinx_click", "sphinx_external_toc"]
include_patterns = ["README.md", "CONTRIBUTING.md", "docs/**", "tutorials/*", "data/*/README.md"]
exclude_patterns = [".*", "build"]  # not even walked: they hold a virtual environment, and this site
external_toc_path = "docs/site/contents.yml"  # a page that it lacks fails the build

myst_heading_anchors = 4
myst_enable_extensions = ["dollarmath"]
myst_dmath_allow_digits = False
nb_execution_mode = "off"
nb_merge_streams = True
smartquotes_action = "D"  # dashes only: quotes in a docstring are Python's, and must stay straight

default_role = "literal"  # docstrings write `code` as Markdown does
autodoc_member_order = "bysource"
autodoc_typehints = "none"  # many annotations name private types, and the docstrings say what is taken
napoleon_attr_annotations = False
napoleon_use_rtype = False
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = f"movetrail {release}"
html_static_path = ["static"]
html_css_files = ["manual.css"]
html_copy_source = False
html_show_copyright = False
html_show_search_summary = False  # a browser will not fetch those for a site opened from disk
html_math_renderer = "mathml"


def write_mathml(translator: HTML5Translator, node: nodes.Element) -> None:
    """Write a formula as MathML, which browsers draw themselves. Sphinx's default loads MathJax from the network."""
    translator.body.append(tex2mathml(node.astext(), as_block=isinstance(node, nodes.math_block)))
    raise nodes.SkipNode


def quote_flags(app: Sphinx, context: click.Context, lines: list[str]) -> None:
    """Set as code any flag that another's help mentions, or its two hyphens would become a dash."""
    lines[:] = [line if line.startswith("..") else re.sub(r"--\w[\w-]*", r"``\g<0>``", line) for line in lines]


def setup(app: Sphinx) -> None:
    app.connect("sphinx-click-process-options", quote_flags)
    app.add_html_math_renderer("mathml", (write_mathml, None), (write_mathml, None))
