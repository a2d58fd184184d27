"""Which of a label's dollar signs make a formula."""

import io

import pytest
from matplotlib.figure import Figure

from scenarios.reports.typesetting import as_mathtext


@pytest.mark.parametrize(
    ("typed", "given"),
    [
        ("gain $g$ and $h_1$", "gain $g$ and $h_1$"),
        ("$5 to $10", r"\$5 to \$10"),
        ("5$ or $g$", r"5\$ or $g$"),
        ("$x^$ and $g$", r"\$x^\$ and $g$"),
        (r"$\nonsense$", r"\$\nonsense\$"),
        (r"\$g$", r"\$g\$"),
        ("$a\nb$", "\\$a\nb\\$"),
        ("$$", r"\$\$"),
        ("$" + "{" * 300 + "}" * 300 + "$", r"\$" + "{" * 300 + "}" * 300 + r"\$"),
    ],
    ids=lambda text: text[:20],
)
def test_only_a_sound_formula_is_mathematics(typed, given):
    assert as_mathtext(typed) == given
    figure = Figure()
    figure.text(0, 0, given)
    for kind in ("png", "pdf"):
        figure.savefig(io.BytesIO(), format=kind)


def test_a_line_never_ends_within_a_formula():
    assert (
        as_mathtext(r"the gain $\alpha + \beta$ of it", 12).splitlines()[1] == r"$\alpha + \beta$"
    )
