"""A slip on the command line is answered in one line that says what to type."""

import shlex
import sys

import pytest

from orchestrator import cli


@pytest.mark.parametrize(
    ("typed", "answer"),
    [
        ("run karate --p 6", "Did you mean -p?"),
        ("run karate --p=6", "Did you mean -p?"),
        ("run karate -p=3", "-p '3': "),
        ("run karate -tol 3", "no option -tol. Did you mean --tolerance?"),
        ("run karate --max_rounds 3", "Did you mean --max-rounds?"),
        ("run karate --iterations 3", "Did you mean --max-rounds?"),
        ("run karate --faults crash:1", "Did you mean --fault?"),
        ("run karate --no-detect", "Did you mean --detect off?"),
        ("run karate --zzz", "See `schatten run --help`"),
        ("run --graph karate", "schatten run GRAPH"),
        ("run g.txt v.csv", "Did you mean --values v.csv?"),
        ("run g.txt --values v.csv w.csv", "Did you mean --values v.csv --values w.csv?"),
        ("run g.txt --fault crash:1 v.csv", "Did you mean --values v.csv?"),
        ("run karate --fault crash:1 crash:2", "Did you mean --fault crash:1 --fault crash:2?"),
        ("run karate crash:3@1", "Did you mean --fault crash:3@1?"),
        ("run ring 8", "Did you mean ring:8?"),
        ("run karate tol=3", "Did you mean --tolerance 3?"),
        ("run karate simulator", "Did you mean --engine simulator?"),
        ("run karate --accelerate false", "Did you mean --no-accelerate?"),
        ("run karate --detect sign", "one of echo, signed, off. Did you mean 'signed'?"),
        ("run karate --seed x", "--seed 'x': "),
        ("run karate --timeout 0", "--timeout 0.0: it must be greater"),
        ("run karate --fault crash:3:10", "Did you mean 'crash:3@10'?"),
        ("run", "needs GRAPH. See `schatten run --help`, or try `schatten run karate"),
        ("rn karate", "Did you mean `schatten run`?"),
        ("karate", "Did you mean `schatten run karate`?"),
        ("study.toml", "Did you mean `schatten experiment study.toml`?"),
    ],
)
def test_a_slip_is_answered_with_what_to_type(typed, answer, tmp_path, monkeypatch, capsys):
    for name in ("g.txt", "v.csv", "w.csv"):
        (tmp_path / name).write_text("0 1\n")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "argv", ["schatten", *shlex.split(typed)])
    with pytest.raises(SystemExit, match="2"):
        cli.main()
    out, err = capsys.readouterr()
    assert answer in err
    assert (out, err.count("\n")) == ("", 1)
