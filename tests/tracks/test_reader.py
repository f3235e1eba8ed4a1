import doctest

import pandas as pd
import pytest

from movetrail import InputError
from movetrail.tracks import reader, track
from movetrail.tracks.reader import read_track


@pytest.mark.parametrize("module", [reader, track])
def test_the_examples_in_the_docstrings_hold(module):
    result = doctest.testmod(module)
    assert result.attempted and not result.failed


def test_a_track_remembers_its_timezone_when_it_is_cut():
    table = pd.DataFrame({"time": ["2021-03-01 12:00", "2021-03-02 12:00"], "lon": 11.0, "lat": 46.0})
    assert read_track(table)._timezone is None
    local = read_track(table, timezone="Europe/Rome")
    assert str(local._timezone) == str(read_track(local, end="2021-03-02")._timezone) == "Europe/Rome"


def test_several_tables_of_deployments_are_refused_and_not_cut_to_the_first(write):
    collar = write("tag,time,lon,lat\nC1,2021-03-14 12:00,11,46\n")
    registers = [write(f"tag,animal,start,end\n{tag},Ada,,\n", f"{tag}.csv") for tag in ("C1", "C2")]
    assert read_track(collar, deployments=registers[:1]).animals == ["Ada"]
    for several in (registers, tuple(registers)):
        with pytest.raises(InputError, match="must be one table"):
            read_track(collar, deployments=several)
