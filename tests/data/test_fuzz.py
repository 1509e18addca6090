"""Damaged files either read, or raise the package's own error."""

import contextlib
import random

import pytest

import tetrao
from tetrao import InputError
from tetrao.models import catalogue

EURING = "GBTA0.........101ZZ0329203292N0ZUMM33U-----101020000----GB--+540000-0003000082004000000000000000"[
    :94
]
SAMPLES = [
    (
        "cjs",
        {"groups": {"sex": ["M", "F"]}, "covariates": ["w"]},
        "/* c */ 1101 2 0 1.5;\n0110 -1 3 2;\n1.10 0 1 3;\n",
    ),
    ("multistate-live-dead", {}, "A0B0A1 2;\nB0000A 1;\nA00000 7;\n"),
    ("recovery", {}, "recovery matrix group=1;\n3 2 1;\n4 1;\n2;\n30 40 20;\n"),
    ("multistate", {}, "H: H: H: S: COV:w $COV:sex\n1 0 2 4 1.5 m\n2 2 0 1 2.5 f\n"),
    ("cjs", {}, "ch;freq;sex;lost\n1101;2;M;0\n0110;1;F;1\n"),
    ("live-dead", {}, "y2001,y2002,y2003,age\n1,0,2,1\n1,1,NA,2\n0,1,0,1\n"),
    ("known-fate", {}, "m1,m2,m3,m4\n1,1,0,NA\nNA,1,1,1\n"),
    ("cjs", {}, "year,released,y2,y3,never\n1,10,3,1,6\n2,12,0,5,7\n"),
    (
        "multistate-live-dead",
        {},
        "ring,date,event,site\nA,13/06/2001,ringed,N\nA,14/06/2002,alive,S\nA,2003-01,dead,N\n",
    ),
    (
        "live-dead",
        {},
        "ring,year,month,day,date accuracy,condition,euring age\nA,2001,6,3,0,8,1\nA,2002,6,3,4,2,0\n",
    ),
    ("live-dead", {}, EURING + "\n" + EURING.replace("2000", "2002").replace("101Z", "104Z") + "\n"),
    ("known-fate", {}, "known fate group=1;\n48 1;\n47 2;\nknown fate group=2;\n20 5;\n30 0;\n"),
    (
        "recovery",
        {},
        "year,ringed,2001,2002,2003,Sum\n2001,90,8,4,2,14\n2003,90,,,8,8\nTotal,180,8,4,10,22\n",
    ),
    ("cjs", {}, "ring,radio,2010/11,2011/12,2013/14,n\nR/W,1,1,0,TRUE,1\nRW/,0,,1,1,1\n"),
    ("cjs", {}, "ring,year,month,day\nRW/B,2001,Jun,3\n1-12,2001,6,\nrw/b,2002,VI,3\n"),
    ("counts", {}, "beat,km2,2010/11,2011/12,Total\nN,4,1.200,950,2150\nS,2,300,400,700\nSource: a book\n"),
    ("partridge", {}, "site,year,sq mi,spring pairs,autumn,brace\nN,2010,4,30,150,10\n,2011,4,35,160,nil\n"),
    ("black-grouse", {}, "site,year,hectares,cocks,juveniles,bag\nA,2001,650.5,7,20,2\nA,2002,650.5,9,,\n"),
]
PIECES = [*"01209AB.,;:|\"'-/*\n\r\t \x00é²٣", "/*", "*/", "NA", "1e999", "-1", "9" * 30, "2001", "inf", ""]


def damage(text, rng):
    for _ in range(rng.randint(1, 4)):
        at, other = rng.randrange(len(text) + 1), rng.randrange(len(text) + 1)
        text = (
            text[:at]
            + rng.choice([rng.choice(PIECES)] * 4 + [text[other : other + 12]])
            + text[at + rng.choice([0, 0, 1, 1, 3, 15]) :]
        )
    return text.encode(rng.choice(["utf-8"] * 6 + ["utf-16", "cp1252"]), "replace")


def fuzz(write, model, options, text, rounds):
    rng, reader = random.Random(text), catalogue.reader(model)
    options = options | ({"model": model} if reader is tetrao.read_encounters else {})
    assert str(reader(write(text), **options))
    refused = 0
    for _ in range(rounds):
        content = damage(text, rng)
        try:
            str(reader(write(content), **options))
        except InputError:
            refused += 1
        except Exception as error:
            raise AssertionError(content) from error
    assert 0 < refused < rounds


@pytest.mark.parametrize("rounds", [150, pytest.param(3000, marks=pytest.mark.validate)])
@pytest.mark.parametrize(("model", "options", "text"), SAMPLES, ids=range(len(SAMPLES)))
def test_damaged_text(write, model, options, text, rounds):
    fuzz(write, model, options, text, rounds)


def test_damaged_spreadsheets(write, tmp_path, census):
    census.table().rename(columns={"area": "km2"}).to_excel(tmp_path / "book.xlsx")
    whole, rng = (tmp_path / "book.xlsx").read_bytes(), random.Random(0)
    for _ in range(100):
        at = rng.randrange(len(whole))
        with contextlib.suppress(InputError):
            read = tetrao.read_census(
                write(whole[:at] + rng.randbytes(3) + whole[at + rng.choice([3, 3, 900]) :], "bad.xlsx")
            )
            assert read.cocks.sum() == 264


def test_damaged_formulas():
    rng = random.Random(0)
    birds = tetrao.releases(
        [{"ringed": [5, 5, 5, 0], "sex": sex, "w": w} for sex in "MF" for w in (1.0, 2.5)]
    )
    words = "time sex w Age 0 1 2 'M' + - * : / ^ ( ) ( ) | , == > &".split()
    words += "I( log( C( poly( classes( isin( offset( scale( (1|".split()
    built = 0
    for _ in range(3000):
        with contextlib.suppress(InputError):
            tetrao.CJS(birds, phi=" ".join(rng.choices(words, k=rng.randint(1, 7))))
            built += 1
    assert built > 50
