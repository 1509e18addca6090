"""The regressions of the red grouse thesis, by name. Some report under the simulator's own parameter
names.
"""

from dataclasses import dataclass, field


@dataclass(frozen=True)
class Form:
    formula: str
    family: str
    k: str | None = None
    # The simulator's name for a quantity: (reference to it, meaning)
    names: dict[str, tuple[str, str]] = field(default_factory=dict)


AGGREGATION = {
    "aggregation_2": ("k[age=2]", "aggregation k in two-year-olds"),
    "aggregation_3": ("k[age=3]", "aggregation k in older birds"),
}
AGE_BIAS = "log(young_shot / old_shot * old_counted / young_counted)"
SEX_BIAS = "log(hens_shot / cocks_shot * cocks_counted / hens_counted)"
FORMS = {
    "eggs": Form("eggs ~ C(age) + C(condition) + date", "negative-binomial", "~ C(age)", AGGREGATION),
    "eggs-by-age": Form("eggs ~ C(age)", "negative-binomial", "~ C(age)", AGGREGATION),
    "eggs-by-bird": Form("eggs ~ date + (1|bird)", "negative-binomial"),
    "worms": Form(
        "worms ~ density",
        "gaussian",
        names={
            "worm_slope": ("density", "worms a bird for each bird a km² last July"),
            "worm_intercept": ("Intercept", "worms a bird at zero density"),
            "worm_intercept_sd": ("sd", "SD of worms a bird between years"),
        },
    ),
    "fecundity": Form(
        "young_per_pair ~ I(worms / 1000)",
        "lognormal",
        names={
            "fecundity_slope": ("I_worms_1000", "change in log young a pair for each thousand worms"),
            "fecundity_intercept": ("Intercept", "log young a pair with no worms"),
            "fecundity_sd": ("sd", "SD of log young a pair between years"),
        },
    ),
    "clutch": Form("clutch ~ C(age)", "poisson"),
    "hatchlings": Form("hatchlings ~ C(age) * cover", "gaussian"),
    "nest-success": Form("success ~ C(age)", "binomial"),
    "fledglings": Form("fledglings ~ C(age) + (1|year/method)", "poisson"),
    "any-fledgling": Form("I(fledglings > 0) ~ C(age) + (1|year/method)", "binomial"),
    "bag": Form("bag ~ C(event) + log(density) + (1|moor/drive)", "lognormal"),
    "age-selectivity": Form(f"{AGE_BIAS} ~ log(bag) + (1|moor/drive)", "gaussian"),
    "sex-selectivity": Form(f"{SEX_BIAS} ~ log(bag) + (1|moor/drive)", "gaussian"),
    "age-selectivity-by-event": Form(f"{AGE_BIAS} ~ C(event) + (1|moor/drive)", "gaussian"),
    "sex-selectivity-by-event": Form(f"{SEX_BIAS} ~ C(event) + (1|moor/drive)", "gaussian"),
}
