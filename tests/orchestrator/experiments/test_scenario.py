"""Reading a scenario: what it means, and how its mistakes are refused."""

import pytest

from orchestrator import InputError, Settings
from orchestrator.experiments.scenario import read_scenario
from orchestrator.experiments.trial import job_of
from tests.orchestrator.experiments.studies import FORMAT_1, copy_format_1, write

RING = 'graph = "ring:6"\n'
CRASH = '[[faults]]\nkind = "crash"\n'


def test_format_1_keeps_its_meaning(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    scenario = read_scenario(FORMAT_1 / "scenario.toml")
    assert (scenario.title, scenario.runs, len(scenario.expectations)) == ("Six trees", 8, 4)
    assert [tuple(scenario.sweep.labels(at).values()) for at in range(4)] == [(2, 0), (2, 1), (4, 0), (4, 1)]
    job = job_of(scenario.trial(7), scenario.sources)
    assert (job.settings.p, job.settings.seed, job.settings.tolerance) == (4, 7, 1e-8)
    assert sorted(job.values.ravel()) == [10, 12, 17, 20, 23, 28]
    assert [str(each.fault) for each in job.faults[:2]] == ["bias:ash@3:duration=5:size=0.5", "cut:elm,fir@2"]
    # Published rows are replayed by their number, so the seeds are part of the format.
    assert scenario.seed(8) == 101249132205575


def test_repeats_have_their_own_seeds_and_points_share_them(tmp_path):
    scenario = read_scenario(write(tmp_path, RING + "seed = 5\nrepeats = 50\np = [2, 4]"))
    seeds = [scenario.trial(number).settings.seed for number in range(1, 101)]
    assert seeds[:50] == seeds[50:] and len(set(seeds)) == 50
    assert seeds[0] == 5 and max(seeds) < 10**15


def test_every_setting_is_a_key(tmp_path):
    for name, field in Settings.model_fields.items():
        with pytest.raises(InputError, match=rf"line 2: .*(?:{name}|kind)") as refusal:
            read_scenario(write(tmp_path, f"{RING}{name} = {{}}"))
        assert "there is no key" not in str(refusal.value), field


def test_a_setting_that_is_a_list_is_swept_by_a_list_of_lists(tmp_path):
    for name in "ab":
        (tmp_path / f"{name}.csv").write_text("node,x,y\n0,1,2\n1,3,4\n")
    text = 'graph = "path:2"\nvalues = ["a.csv", "b.csv"]\ncolumns = [["x"], ["x", "y"]]\n'
    scenario = read_scenario(write(tmp_path, text + 'faults = [[], ["slow:0", "drop:0,1"]]'))
    jobs = [job_of(scenario.trial(number), scenario.sources) for number in (1, 4)]
    assert [(job.values.shape, len(job.faults)) for job in jobs] == [((2, 2, 1), 0), ((2, 2, 2), 2)]
    assert scenario.sweep.labels(2) == {"columns": "x + y", "faults": "none"}


def test_a_launcher_s_files_are_beside_the_scenario(tmp_path):
    text = RING + 'launcher = "join"\nhosts = 2\ninvite = "invite.txt"'
    settings = read_scenario(write(tmp_path, text)).trial(1).settings
    assert (settings.hosts, str(settings.invite)) == (("2",), str(tmp_path / "invite.txt"))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('# detekt = 1\ndetekt = "off"', "line 3: there is no key 'detekt' here. Did you mean 'detect'"),
        ('"max-rounds" = 5', "line 2: .*Did you mean 'max_rounds'"),
        ("zzz = 5", "line 2: .*The nearest is"),
        ('p = "4"', "line 2: p = '4': .*must be an even number"),
        ("p = [2, 3]", "line 2: p = 3: .*even"),
        ("seed = true", "line 2: seed = true"),
        ("accelerate = 1", "line 2: .*boolean"),
        ("tolerance = nan", "line 2: .*finite"),
        ('detect = ["off", "sined"]', "line 2: .*Did you mean 'signed'"),
        ("p = []", "line 2: .*nothing to run"),
        ("p = [2, 2]", "line 2: .*twice"),
        ("repeats = 0", "line 2: repeats = 0"),
        ("sheet = 2024-01-02", "line 2: .*date"),
        ("p =\u00a04", "line 2: .*no-break space"),
        ("detect = off", "line 2: .*not valid TOML.*quotes"),
        ("format = 2\nnovelty = 1", "line 2: .*format 2.*Upgrade"),
        ('values = "nowhere.csv"', "line 2: there is no file .*relative to the scenario"),
        ('x_axis = "p"', "line 2: 'p' is not swept"),
        ("repeats = 50001\np = [2, 4]", "line 2: .*limit of 100,000"),
        (f"{CRASH}node = 1\nround = 2\n{CRASH}node = 2\nround = 0", "line 9: round = 0"),
        (f"{CRASH}node = 1\n{CRASH}nod = 2", "line 7: .*Did you mean 'node'"),
        (f"{CRASH}node = 1\n{CRASH}node = 9", "line 5: .*no node '9'"),
        (f"{CRASH}node = 1\nseed = 3", "line 5: .*settings above"),
        (CRASH, "line 2: .*exactly one of"),
        (f"{CRASH}node = 1\ncount = 2", "line 5: `count` goes with `select`"),
        (f'{CRASH}select = "random"\ncount = [1, 7]', "line 2: count = 7.*6 nodes.*fault_count = 7"),
        ('[[faults]]\nkind = "stuborn"\nselect = "random"\ncount = 0', "Did you mean 'stubborn'"),
        ('[[faults]]\nkind = "cut"\nlink = ["0", "1"]', 'line 4: write a link as "A,B"'),
        (f'{CRASH}name = "a"\nnode = [1, 2]\n{CRASH}name = "a"\nnode = [3]', "line 9: two columns"),
        ("[[expect]]\nmissed = 0\n[[expect]]\nmised = 0", "line 5: .*Did you mean 'missed'"),
        ("[expect]\nerror = { maks = 1 }", "line 3: .*The nearest is 'max'"),
        ('[expect]\nerror = "small"', "line 3: error needs a number"),
        ('[expect]\nstatus = "converges"', "line 3: .*Did you mean 'converged'"),
        ("p = [2, 4]\n[expect]\nmissed = 0\nwhere.p = 6", "line 5: p is never 6"),
        ("[expect]\nmissed = 0\nwhere = { p = 4 }", "line 4: .*only what the scenario sweeps"),
        ("#" * 2**18, "limit of 256 KiB"),
        ("p = " + "[" * 5000 + "]" * 5000, "nested deeper"),
        ("a" + ".a" * 100_000 + " = 1", "nested deeper"),
        ("p = " + "9" * 5000, "not valid TOML"),
    ],
    ids=lambda each: each[:24],
)
def test_mistakes_are_refused_with_their_place(tmp_path, text, message):
    with pytest.raises(InputError, match=f"study.toml.*{message}"):
        read_scenario(write(tmp_path, RING + text))


def test_each_value_of_a_large_sweep_is_checked(tmp_path):
    text = f"{RING}seed = {list(range(20))}\nmax_rounds = {[*range(1, 20), 0]}"
    with pytest.raises(InputError, match="line 3: max_rounds = 0"):
        read_scenario(write(tmp_path, text))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_files_saved_on_windows(tmp_path, encoding):
    path = tmp_path / "study.toml"
    path.write_bytes(f'{RING}title = "Größe"\n'.replace("\n", "\r\n").encode(encoding))
    assert read_scenario(path).title == "Größe"


def test_the_fingerprint_follows_what_decides_the_rows(tmp_path):
    path = copy_format_1(tmp_path)
    text, original = path.read_text(), read_scenario(FORMAT_1 / "scenario.toml").fingerprint()
    path.write_text("# A remark\n" + text.replace("Six trees", "Trees").replace("max = 1e-6", "max = 1"))
    assert read_scenario(path).fingerprint() == original
    path.write_text(text.replace("p = [2, 4]", "p = [4, 2]"))
    assert read_scenario(path).fingerprint() != original
    path.write_text(text)
    readings = path.with_name("readings.csv")
    readings.write_text(readings.read_text().replace("28", "29"))
    assert read_scenario(path).fingerprint() != original
