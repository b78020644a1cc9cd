"""What version 0.1.0 offered is still there, and gives that version's answers."""

import json

import numpy as np
import pytest
import released
from cases import ROOT

RECORD = json.loads((ROOT / "tests" / "formats" / "released-0.1.0.json").read_text())


def test_every_name_and_argument():
    today = released.interface()
    assert not set(RECORD["interface"]) - set(today)
    for name, old in RECORD["interface"].items():
        new = {argument: (kind, default) for argument, kind, default in today[name]}
        for place, (argument, kind, default) in enumerate(old):
            assert argument in new, name
            assert not default or new[argument][1] == default, (name, argument)
            if kind != "KEYWORD_ONLY":
                assert today[name][place][:2] == [argument, kind], name
        added = set(new) - {argument for argument, *_ in old}
        assert all(new[a][1] or new[a][0].startswith("VAR") for a in added), name


@pytest.mark.parametrize(
    ("part", "find"), [("flags", released.flags), ("notebooks", released.notebook_parameters)]
)
def test_every_flag_notebook_and_parameter(part, find):
    today = find()
    for name, old in RECORD[part].items():
        assert set(old) <= set(today[name]), name


@pytest.mark.parametrize("name", released.CALLS)
def test_answers_agree_within_their_stated_errors(name):
    (old, old_error), (new, new_error) = (
        np.transpose(rows) for rows in (RECORD["answers"][name], released.CALLS[name]())
    )
    allowed = 4 * np.hypot(old_error, new_error) + 2e-6 * np.abs(old) + 1e-11
    assert not [(i, old[i], new[i]) for i in np.flatnonzero(~(np.abs(new - old) <= allowed))]
