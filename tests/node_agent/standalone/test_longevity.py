"""What an agent holds does not grow with its age."""

import gc
import weakref

from tests.node_agent.standalone.rig import cycle, deployed, opened


def test_an_era_is_freed_as_soon_as_it_is_left(tmp_path, stack):
    nodes, eras = opened(stack, deployed(tmp_path, "path:3")), []
    gc.disable()
    stack.callback(gc.enable)
    # Steps that rise unevenly, as times do, need an era each.
    for step in (1, 4, 9, 16, 25, 36):
        cycle(nodes, [1, 2, 6], step)
        eras.append(weakref.ref(nodes[1]._thread.serving()[1].eras.current))
    assert [each() is None for each in eras] == [True] * 5 + [False]
