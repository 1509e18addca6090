import numpy as np
import pytest

from tetrao import InputError, read_census

HEAD = "site,year,km2,cocks,juveniles,hunted\n"


def test_lombardy(census):
    assert (len(census.year), census.cocks.sum(), np.nansum(census.juveniles)) == (18, 264, 326)
    assert census.area[census.site == "Lema"] == pytest.approx(6.97)
    assert set(census.site[np.isnan(census.bag)]) == {"Valvarrone", "Vivione"}
    with pytest.raises(ValueError, match="read-only"):
        census.cocks[0] = 1


def test_gaps_order_and_an_area_given_once(write):
    census = read_census(
        write("Site;Year;Area (ha);Males;Chicks;Bag\nA;2003;;9;NA;\n a ;2001;650,5;7;20;2\n")
    )
    assert list(census.year) == [2001, 2003] and len(set(census.site)) == 1
    assert census.area == pytest.approx(6.505)
    np.testing.assert_equal(census.bag, [2, np.nan])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("site,year,km2,cocks,hunted\nA,1,2,3,no\n", "column 'juveniles' is missing"),
        (HEAD + "A,2001,5,7,9,no\nA,2002,5,-7,9,no\n", "line 3, column 'cocks': '-7' is negative"),
        (HEAD + "A,2001,5,7,9,no\nB,2001,5,7,9,no\na,2001,5,7,9,no\n", "line 4.*duplicate of line 2"),
        (HEAD + "A,2001,0,7,9,no\n", "line 2, column 'km2'.*zero area"),
        (HEAD + "A,2001,5,7.5,9,no\n", "not a whole number"),
        (HEAD + "A,2001,5,seven,9,no\n", "'seven' is not a number"),
        (HEAD + "A,2001,5,inf,9,no\n", "'inf' is not a number"),
        (HEAD + "A,2001,5,7,9,maybe\n", "neither yes nor no"),
        (HEAD + ",2001,5,7,9,no\n", "names no site"),
        (HEAD.replace("km2", "area") + "A,2001,697,7,9,no\n", "area_unit"),
        ("year,km2,cocks,juveniles\n2001,5,7,9\n", "'hunted'.*missing"),
        ("year,km2,cocks,juveniles,bag\n2001,5,7,9,12\n", "leaves none"),
        ("year,km2,cocks,juveniles,bag,hunted\n2001,5,7,9,2,no\n", "marked as not hunted"),
        ("year,km2,cocks,cocks,juveniles,bag\n2001,5,7,8,9,2\n", "more than one column"),
    ],
)
def test_bad_input_is_named(write, text, message):
    with pytest.raises(InputError, match=f"data.csv.*{message}"):
        read_census(write(text))
