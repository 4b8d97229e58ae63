"""The report in a real browser."""

import networkx as nx
import numpy as np
import pytest
from selenium.webdriver import ActionChains, Keys

from orchestrator import Fault, run, weights
from orchestrator.report import write_report
from schatten import launch
from tests.orchestrator.report.browser import complaints, show, start, wait_for

pytestmark = pytest.mark.xdist_group("browser")

HOSTILE = [
    "</script><script>document.title='ran'</script>",
    "<img src=x onerror=\"document.title='ran'\">",
    '<a href="x">l</a>',
    "<b>bold</b>",
    "&lt;&amp;<br>",
    "%{x} $x^2$",
    "{{ 7 * 7 }}",
    "<!--",
    "__proto__",
]


@pytest.fixture(scope="module")
def browser(tmp_path_factory):
    started = start(tmp_path_factory.mktemp("profile"))
    if started is None:
        pytest.skip("chromium and chromedriver are not both on PATH")
    yield started
    started.quit()


def texts(browser, selector):
    return browser.execute_script(
        "return [...document.querySelectorAll(arguments[0])].map(each => each.textContent)", selector
    )


def plots(browser):
    return browser.execute_script("return [...document.querySelectorAll('.js-plotly-plot')].map(p => p.id)")


def colours(browser):
    return browser.execute_script("return document.getElementById('network').data[0].marker.color")


def fills(browser):
    return browser.execute_script(
        "return [...document.querySelectorAll('#network .point')].map(each => each.style.fill)"
    )


def slide(browser, keys, round_):
    browser.find_element("id", "slider").send_keys(keys)
    wait_for(browser, f"document.getElementById('round').textContent.split(',')[0] == 'round {round_}'")


def hover(browser, element):
    ActionChains(browser, duration=0).scroll_to_element(element).move_to_element(element).perform()


def test_each_colour_and_mark_has_a_legend(browser, tmp_path):
    run("karate", faults=["stubborn:8@40"], guard="none", engine="simulator", out=tmp_path)
    show(browser, write_report(tmp_path), "#round=1000")
    legends = {plot: texts(browser, f"#{plot} .legendtext, #{plot} .cbtitle") for plot in plots(browser)}
    assert {"estimate", "excluded", "dropped link", "negative weight"} < set(legends["network"])
    assert sum(each.startswith("weight 0.") for each in legends["network"]) == 2
    assert set(legends["estimates"]) == {"starting value", "excluded later", "regrouping"}
    assert legends["timeline"][:3] == ["injection", "detection", "exclusion"]
    for plot in ("error", "mu"):
        assert len(legends[plot]) == len(texts(browser, f"#{plot} .scatterlayer .trace")) + (plot == "mu")


def test_the_slider_takes_the_network_through_the_run(browser, tmp_path):
    values = [float(each) for each in range(9)]
    result = run("grid:3x3", values, faults=["stubborn:1@4"], engine="simulator", out=tmp_path)
    show(browser, write_report(tmp_path))
    assert plots(browser) == ["network", "estimates", "error", "mu", "timeline"]
    assert browser.execute_script("return performance.getEntriesByType('resource')") == []
    assert (colours(browser), len(set(fills(browser)))) == (values, 9)
    shapes = "document.getElementById('network').layout.shapes"
    links = f"return {shapes}.map(each => [each.line, each.path.split('M').length - 1])"
    before = browser.execute_script(links)
    slide(browser, Keys.RIGHT * 2, 2)
    assert colours(browser) == result.trace.estimates[2].tolist()
    slide(browser, Keys.END, result.rounds)
    assert (colours(browser), len(set(fills(browser)))) == ([result.mean] * 8, 2)
    after = browser.execute_script(links)
    assert sum(count for _, count in before) == sum(count for _, count in after) == 12
    assert [[count for line, count in each if "dash" in line] for each in (before, after)] == [[], [3]]
    assert len({line["width"] for line, _ in after if "dash" not in line}) > 1
    assert browser.execute_script("return document.getElementById('error').layout.yaxis.type") == "log"
    detection = next(each for each in result.events if each["type"] == "detection")
    assert f"expected {detection['expected']}" in texts(browser, "#events code")
    assert "stubborn:1@4 after 0 rounds" in texts(browser, "#verdict td")
    browser.find_element("id", "play").click()
    wait_for(browser, f"(at => at > 0 && at < {result.rounds} / 2)(document.getElementById('slider').value)")
    picture = browser.execute_script("return Plotly.toImage('network', {format: 'svg'})")
    assert picture.startswith("data:image/svg+xml")
    assert complaints(browser) == []


def test_names_stay_text(browser, tmp_path):
    graph = nx.cycle_graph(HOSTILE)
    graph.name = HOSTILE[0]
    run(graph, faults=[Fault(kind="bias", node=HOSTILE[3], round=2)], engine="simulator", out=tmp_path)
    show(browser, write_report(tmp_path))
    assert browser.title.startswith(HOSTILE[0]) and texts(browser, "h1 bdi") == [HOSTILE[0]]
    short = [name if len(name) <= 14 else name[:13] + "…" for name in HOSTILE]
    assert sorted(texts(browser, "#network .textpoint text")) == sorted(short)
    assert texts(browser, "#timeline .ytick text") == [HOSTILE[3]]
    for point, name in zip(
        browser.find_elements("css selector", "#network .point")[:3], HOSTILE, strict=False
    ):
        hover(browser, point)
        wait_for(browser, f"document.querySelector('#network .hovertext .line')?.textContent == {name!r}")
    hover(browser, browser.find_elements("css selector", "#timeline .scatterlayer .point")[1])
    wait_for(browser, "document.querySelector('#timeline .hovertext')")
    assert f"{HOSTILE[2]} caught {HOSTILE[3]}: update-rule" in texts(browser, "#timeline .hovertext .line")
    assert f"{HOSTILE[4]} caught {HOSTILE[3]}: update-rule" in texts(browser, "#events td")
    assert texts(browser, "main img, main b, main br, main script, svg a") == []
    assert complaints(browser) == []


def test_weights_alone(browser, tmp_path):
    result = weights("star:5", engine="simulator", out=tmp_path)
    show(browser, write_report(tmp_path))
    assert plots(browser) == ["network", "estimates", "mu"]
    assert colours(browser) == pytest.approx(result.matrix()[0].diagonal().tolist())


def test_vectors_in_cycles_on_a_network_that_splits(browser, tmp_path):
    result = run("path:6", width=2, cycles=2, faults=["cut:2,3@4"], engine="simulator", out=tmp_path)
    show(browser, write_report(tmp_path), f"#round={result.rounds}")
    assert texts(browser, "#status, #round") == ["partitioned", f"round {result.rounds}, cycle 2"]
    assert colours(browser) == [result.estimates[str(node)][0] for node in range(6)]


def test_a_run_that_diverged(browser, tmp_path):
    result = run("star:9", step="harmonic:1000:1", guard="none", engine="simulator", out=tmp_path)
    show(browser, write_report(tmp_path))
    slide(browser, Keys.END, result.rounds)
    assert (texts(browser, "#status"), complaints(browser)) == (["diverged"], [])


def test_a_run_killed_before_it_saved_a_sample(browser, tmp_path):
    run("path:3", [1, 2, 6], engine="simulator", out=tmp_path)
    for name in ("trace.npz", "result.json"):
        (tmp_path / name).unlink()
    show(browser, write_report(tmp_path))
    assert (texts(browser, "#status"), colours(browser)) == (["unfinished"], [1, 2, 6])


def test_a_thousand_nodes_make_a_page_of_bounded_size(browser, tmp_path):
    run("ba:1000:2", method="metropolis", detect="off", max_rounds=2, engine="simulator", out=tmp_path)
    # The nodes would take a minute over as many rounds, so the trace is made up.
    random, rounds = np.random.default_rng(0), np.arange(256)
    estimates = 0.5 + (random.random((256, 1000)) - 0.5) * 0.97 ** rounds[:, None]
    with np.load(tmp_path / "trace.npz") as trace:
        longer = {**trace, "rounds": rounds, "estimates": estimates, "cycles": np.zeros((256, 1000), int)}
    np.savez(tmp_path / "trace.npz", **longer)
    page = write_report(tmp_path)
    show(browser, page)
    slide(browser, Keys.END, 255)
    assert colours(browser) == estimates[-1].tolist()
    assert browser.execute_script("return document.querySelectorAll('*').length") < 4_000
    assert page.stat().st_size < 10e6


def test_a_programs_records_are_drawn_for_each_node_and_as_a_spread(browser, tmp_path):
    def program(node):
        for step in range(1, 5):
            node.exchange(0.0)
            node.record(**{HOSTILE[0]: step * int(node.name), "tiny": 1e-3**step})

    launch("ring:4", program, faults=["bias:3", "crash:2@3"], engine="simulator", out=tmp_path)
    show(browser, write_report(tmp_path))
    assert plots(browser) == ["network", "record-0", "spread-0", "record-1", "spread-1", "timeline"]
    lines, spread, scale = browser.execute_script(
        "const plot = (id) => document.getElementById(id);"
        "return [plot('record-0').data, plot('spread-0').data[0].y, plot('record-1').layout.yaxis.type]"
    )
    by_name = {each.get("name"): each["y"] for each in lines}
    assert (by_name["made to lie"][:4], by_name["excluded later"][:3]) == ([3, 6, 9, 12], [2, 4, None])
    assert (spread, scale) == ([2, 4, 3, 4], "log")
    assert f"{HOSTILE[0]} at each node" in texts(browser, "h2") and browser.title != "ran"


def test_a_failed_programs_traceback_is_shown_as_text(browser, tmp_path):
    def program(node):
        raise ValueError(HOSTILE[1])

    launch("path:2", program, engine="simulator", out=tmp_path)
    show(browser, write_report(tmp_path))
    assert texts(browser, "#status") == ["failed"] and HOSTILE[1] in texts(browser, ".failure pre")[0]
