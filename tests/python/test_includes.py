"""The headers' includes point one way."""

import re
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
HEADERS = ROOT / "cpp" / "include" / "firstevent"

#: The other topics that each may include.
TOPICS = {
    "core": set(),
    "trees": {"core"},
    "nonparametric": {"core"},
    "metrics": {"core", "nonparametric"},
    "regression": {"core", "nonparametric", "metrics"},
    "forest": {"core", "trees", "nonparametric", "metrics"},
    "boosting": {"core", "trees", "nonparametric", "metrics"},
}
#: A topic's folders may include only those before them. Its public calls, at its top, come last.
PARTS = {
    "forest": ["model", "split", "growth", "leaves"],
    "boosting": ["model", "learning"],
    "regression": ["sums", "fitting", "path", "influence"],
}


def included(path):
    return re.findall(r'#include ["<]((?:firstevent|Eigen)/[^">]+)', path.read_text())


def own_includes(path):
    return [Path(name).parts[1:] for name in included(path) if name.startswith("firstevent/")]


def reached(path, seen):
    for name in set(included(path)) - seen:
        seen.add(name)
        if name.startswith("firstevent/"):
            reached(HEADERS.parent / name, seen)
    return seen


def test_every_folder_has_a_rule_and_at_most_24_headers():
    assert {path.name for path in HEADERS.iterdir() if path.is_dir()} == set(TOPICS)
    for folder in {path.parent for path in HEADERS.rglob("*.hpp")}:
        assert len(list(folder.glob("*.hpp"))) <= 24, folder


@pytest.mark.parametrize("topic", TOPICS)
def test_a_topic_includes_only_those_below_it(topic):
    order = PARTS.get(topic, [])

    def level(parts):
        return order.index(parts[1]) if order and len(parts) > 2 else len(order)

    for path in (HEADERS / topic).rglob("*.hpp"):
        for other in own_includes(path):
            if other[0] == topic:
                assert level(other) <= level(path.relative_to(HEADERS).parts), (path, other)
            else:
                assert other[0] in TOPICS[topic], (path, other)


def test_no_header_includes_itself_by_way_of_others():
    for path in HEADERS.rglob("*.hpp"):
        assert path.relative_to(HEADERS.parent).as_posix() not in reached(path, set())


@pytest.mark.parametrize("topic", sorted(set(TOPICS) - {"core", "trees"}))
def test_each_topic_has_a_public_header_and_only_regression_needs_eigen(topic):
    names = reached(HEADERS / f"{topic}.hpp", set())
    assert any(name.startswith("Eigen/") for name in names) == (topic == "regression")
    for path in (HEADERS / topic).rglob("*.hpp"):
        assert path.relative_to(HEADERS.parent).as_posix() in reached(
            HEADERS / "firstevent.hpp", set()
        )


def test_a_binding_includes_one_topic():
    for path in (ROOT / "cpp" / "bindings").glob("*.cpp"):
        beyond_core = [parts for parts in own_includes(path) if parts[0] != "core"]
        assert len(beyond_core) <= 1, path
        # The topic's header, or one of its public calls.
        assert all(len(parts) <= 2 and parts[0] != "firstevent.hpp" for parts in beyond_core), path
