"""The floors are checked by import-linter, which allows a circle within one."""

import grimp
import networkx as nx


def test_no_module_imports_itself_by_way_of_others():
    """Imports in functions and under TYPE_CHECKING count too."""
    found = grimp.build_graph("backhaul", "basestations", "scenarios", cache_dir=None)
    imports = nx.DiGraph(
        {one: found.find_modules_directly_imported_by(one) for one in found.modules}
    )
    assert imports.has_edge("scenarios", "scenarios.api.runs")  # only under TYPE_CHECKING
    assert [group for group in nx.strongly_connected_components(imports) if len(group) > 1] == []
