"""A year of whole birds, from May to May. Birds are counted by patch, sex and age, so cost does not
grow with them.
"""

import math
from typing import Any

import numpy as np

from tetrao.base.arrays import Array
from tetrao.base.compiled import helper, inlined, kernel
from tetrao.simulation.harvest_kernel import (
    AUTUMN,
    CLOSED,
    EXCESS,
    HARVEST,
    KIND,
    QUOTA,
    SPRING,
    shares_shot,
    weigh_shares,
)
from tetrao.simulation.random_kernel import (
    FATE,
    LANES,
    MOST_TOSSES,
    WEATHER,
    binomial,
    binomials,
    from_table,
    normal,
    poisson,
    restart,
    rounded,
    uniform,
)

U = np.uint64  # an unsigned index needs no test for a negative one
MALE, FEMALE = 0, 1
BORN, DIED, RELEASED = 3, 4, 5
# The columns of `rates`. A name ending in _male is followed by the same for females.
COLUMNS = (
    "capacity",
    "initial",
    "breeding_age_male",
    "breeding_age_female",
    "hens_per_cock",
    "breeding_share",
    "clutch_survival",
    "hatch_rate",
    "male_share",
    "summer_chick_survival_male",
    "summer_chick_survival_female",
    "winter_chick_survival_male",
    "winter_chick_survival_female",
    "survival_sd",
    "chick_survival_sd",
    "breeding_sd",
    "rate_correlation",
    "breeding_slope",
    "chick_survival_slope",
    "catastrophe_chance",
    "catastrophe_survival",
    "catastrophe_breeding",
    "summer_share",
    "vulnerability_young_male",
    "vulnerability_young_female",
    "vulnerability_adult_male",
    "vulnerability_adult_female",
    "releases",
    "release_years",
    "release_age",
    "release_survival",
    "dispersal_male",
    "dispersal_female",
    "dispersal_survival",
    "weather_correlation",
)
(
    CAPACITY,
    INITIAL,
    BREEDING_AGE,
    _,
    HENS_PER_COCK,
    BREEDING_SHARE,
    CLUTCH_SURVIVAL,
    HATCH_RATE,
    MALE_SHARE,
    SUMMER,
    _,
    WINTER,
    _,
    SURVIVAL_SD,
    CHICK_SD,
    BREEDING_SD,
    RATE_CORRELATION,
    BREEDING_SLOPE,
    CHICK_SLOPE,
    CATASTROPHE,
    CATASTROPHE_SURVIVAL,
    CATASTROPHE_BREEDING,
    SUMMER_SHARE,
    HUNT_YOUNG,
    _,
    HUNT_ADULT,
    _,
    RELEASES,
    RELEASE_YEARS,
    RELEASE_AGE,
    RELEASE_SURVIVAL,
    DISPERSAL,
    _,
    DISPERSAL_SURVIVAL,
    WEATHER_CORRELATION,
) = range(len(COLUMNS))
# A patch's year: its weather class, the factor on breeding, the noise in survival, and the factors on it.
CLASS, BREEDING, ADULT_NOISE, CHICK_NOISE, ADULT_FACTOR, CHICK_FACTOR = range(6)
MOST_BIRDS = 10**12


@inlined
def _shifted(survival: float, noise: float) -> float:
    """On the logit scale, so that 0 and 1 stay as they are."""
    return survival if noise == 0.0 else survival / (survival + (1.0 - survival) * math.exp(-noise))


@inlined
def _total(birds: Array) -> int:
    total = 0
    for j in range(len(birds)):
        total += birds[U(j)]
    return total


@helper
def _weather(streams: Array, rates: Array, classes: Array, crowding: Array, luck: Array) -> None:
    """Patches share part of each draw, and so do the three rates."""
    is_noisy = rates[SURVIVAL_SD] + rates[CHICK_SD] + rates[BREEDING_SD] > 0.0
    strikes = rates[CATASTROPHE] > 0.0 and uniform(streams, WEATHER) < rates[CATASTROPHE]
    shared, own = math.sqrt(rates[WEATHER_CORRELATION]), math.sqrt(1.0 - rates[WEATHER_CORRELATION])
    patches = len(luck)
    for kind in range(5 if is_noisy else 1):
        common = normal(streams, WEATHER) if patches > 1 or kind else 0.0
        for patch in range(patches):
            z = shared * common + own * normal(streams, WEATHER) if patches > 1 else common
            if kind == 0:
                chance, chosen = (
                    0.5 * math.erfc(-z / math.sqrt(2.0)) if patches > 1 else uniform(streams, WEATHER),
                    0,
                )
                for k in range(len(classes) - 1):
                    chosen += chance > classes[k]
                luck[patch, CLASS] = chosen
                luck[patch, BREEDING] = luck[patch, ADULT_NOISE] = luck[patch, CHICK_NOISE] = 0.0
            elif kind < 4:
                luck[patch, kind] = math.sqrt(1.0 - rates[RATE_CORRELATION]) * z
            else:
                for j in (BREEDING, ADULT_NOISE, CHICK_NOISE):
                    luck[patch, j] += math.sqrt(rates[RATE_CORRELATION]) * z
    for patch in range(patches):
        log_breeding = rates[BREEDING_SD] * luck[patch, BREEDING] - rates[BREEDING_SLOPE] * crowding[patch]
        luck[patch, BREEDING] = (math.exp(log_breeding) if log_breeding != 0.0 else 1.0) * (
            rates[CATASTROPHE_BREEDING] if strikes else 1.0
        )
        luck[patch, ADULT_NOISE] *= rates[SURVIVAL_SD]
        luck[patch, CHICK_NOISE] *= rates[CHICK_SD]
        luck[patch, ADULT_FACTOR] = rates[CATASTROPHE_SURVIVAL] if strikes else 1.0
        luck[patch, CHICK_FACTOR] = luck[patch, ADULT_FACTOR] * (
            math.exp(-rates[CHICK_SLOPE] * crowding[patch]) if rates[CHICK_SLOPE] else 1.0
        )


@inlined
def _eggs(
    streams: Array,
    rates: Array,
    cocks: Array,
    hens: Array,
    clutch: Array,
    tables: Any,
    breeding: float,
) -> int:
    """`sizes` gives, for each clutch size, its chance among those not smaller; a row of zeros means Poisson.

    `totals` has the eggs of up to a few dozen nests together, which then take one draw.
    """
    sizes, group, table, totals = tables
    mates, ready = (
        _total(cocks[int(rates[BREEDING_AGE + MALE]) :]),
        _total(hens[int(rates[BREEDING_AGE + FEMALE]) :]),
    )
    if mates == 0 or ready == 0:
        return 0
    nests_survive = (
        rates[BREEDING_SHARE] * rates[CLUTCH_SURVIVAL] * min(1.0, mates * rates[HENS_PER_COCK] / ready)
    )
    eggs, alike = 0, 0
    for age in range(int(rates[BREEDING_AGE + FEMALE]), len(hens)):
        alike += hens[age]
        if age + 1 < len(hens) and group[age + 1] == group[age]:
            continue
        nests, alike, row = binomial(streams, alike, nests_survive), 0, sizes[age]
        if row[len(row) - 1] == 0.0:
            eggs += poisson(streams, nests * clutch[age] * breeding)
            continue
        laid = 0
        for size in range(len(row) if nests > MOST_TOSSES else 0):
            these = binomial(streams, nests, row[size])
            nests, laid = nests - these, laid + these * size
        while nests:
            these = min(nests, totals.shape[1] - 1)
            nests, laid = nests - these, laid + from_table(streams, totals[table[age], these])
        eggs += (
            laid
            if breeding == 1.0
            else binomial(streams, laid, breeding)
            if breeding < 1.0
            else rounded(streams, laid * breeding)
        )
    return min(eggs, MOST_BIRDS)


@helper
def _thin(streams: Array, birds: Array, keep: int, pool: Array, chances: Array) -> None:
    """Leave exactly `keep`, chosen at random. Each round sorts the undecided by coin, and goes on with
    one heap.
    """
    undecided = _total(birds)
    for j in range(len(birds)):
        pool[0, j], birds[j] = birds[j], 0
    while 0 < keep < undecided:
        if min(keep, undecided - keep) <= 12:  # few enough to pick one by one
            takes = keep < undecided - keep
            for _ in range(keep if takes else undecided - keep):
                pick, j = int(uniform(streams, FATE) * undecided), 0
                while pick >= pool[0, j]:
                    pick, j = pick - pool[0, j], j + 1
                pool[0, j], birds[j], undecided = pool[0, j] - 1, birds[j] + takes, undecided - 1
            keep = 0 if takes else undecided
            break
        for j in range(len(birds)):
            chances[j] = keep / undecided
        binomials(streams, pool[0, : len(birds)], chances, pool[1], pool[2])
        chosen = _total(pool[1, : len(birds)])
        for j in range(len(birds)):
            if chosen > keep:
                pool[0, j] = pool[1, j]
            else:
                birds[j], pool[0, j] = birds[j] + pool[1, j], pool[0, j] - pool[1, j]
        keep, undecided = (keep, chosen) if chosen > keep else (keep - chosen, undecided - chosen)
    if keep > 0:
        for j in range(len(birds)):
            birds[j] += pool[0, j]


@helper
def _hunt(
    streams: Array, rates: Array, rule: Array, year: int, birds: Array, ages: int, work: Array
) -> tuple[float, int]:
    """The birds open to hunting, and the bag. `birds` runs over patch, sex and age."""
    numbers, shares, weights = work[0], work[1], work[2]
    young, adults = 0.0, 0.0
    for j in range(len(birds)):
        weights[j] = rates[(HUNT_ADULT if j % ages else HUNT_YOUNG) + j // ages % 2]
        numbers[j] = birds[j] * (weights[j] > 0.0)
        young, adults = (young, adults + numbers[j]) if j % ages else (young + numbers[j], adults)
    young_shot, adults_shot = shares_shot(rule, year, young, adults, streams)
    for j in range(len(birds)):
        shares[j] = adults_shot if j % ages else young_shot
    weigh_shares(shares, numbers, weights)
    # A quota or a surplus is shot to the bird; a rate is a chance for each.
    is_exact, owed, bag = rule[KIND] == QUOTA or rule[KIND] == EXCESS, uniform(streams, FATE), 0
    for j in range(len(birds)):
        owed += numbers[j] * shares[j]
        shot = min(int(owed), int(numbers[j])) if is_exact else binomial(streams, int(numbers[j]), shares[j])
        birds[j], owed, bag = birds[j] - shot, owed - shot, bag + shot
    return young + adults, bag


@helper
def _disperse(streams: Array, rates: Array, birds: Array, routes: Array, arrivals: Array) -> None:
    """`routes` gives, for each destination, its chance among those not before it."""
    for sex in (MALE, FEMALE):
        for patch in range(len(birds)):
            arrivals[patch] = 0
        for patch in range(len(birds)):
            leaving = binomial(streams, birds[patch, sex, 1], rates[DISPERSAL + sex])
            birds[patch, sex, 1] -= leaving
            travelling = binomial(streams, leaving, rates[DISPERSAL_SURVIVAL])
            for other in range(len(birds)):
                these = binomial(streams, travelling, routes[patch, other])
                arrivals[other], travelling = arrivals[other] + these, travelling - these
        for patch in range(len(birds)):
            birds[patch, sex, 1] += arrivals[patch]


@helper
def _start(streams: Array, rates: Array, birds: Array, start: Array) -> None:
    """`start` gives, for each class, its chance among those not before it."""
    left = min(int(rates[INITIAL]), MOST_BIRDS)
    for j in range(len(birds)):
        birds[j] = binomial(streams, left, start[j])
        left -= birds[j]


@helper
def _replicate(
    streams: Array,
    keys: Array,
    rates: Array,
    survival: Array,
    clutch: Array,
    early: Array,
    shape: Any,
    rule: Array,
    birds: Array,
    flat: Array,
    by_patch: Array,
    luck: Array,
    crowding: Array,
    pool: Array,
    work: Array,
    paths: Array,
) -> None:
    classes, tables, shares, routes, start, has_ceiling, last_class_stays, release_patch = shape
    patches, ages, chances = len(birds), birds.shape[2], work[3]
    survival_varies = rates[SURVIVAL_SD] + rates[CHICK_SD] + rates[CATASTROPHE] + rates[CHICK_SLOPE] > 0.0
    restart(streams, keys, -1)
    _start(streams, rates, flat, start)
    paths[SPRING, 0] = spring = _total(flat)
    # With no hunting the summer's deaths are not drawn apart, so the quarry in autumn is an expected number.
    for j in range(len(flat) if rule[KIND] == CLOSED else 0):
        sex, age = j // ages % 2, j % ages
        is_quarry = rates[(HUNT_ADULT if age else HUNT_YOUNG) + sex] > 0.0
        work[0, j] = is_quarry * (survival[sex, age] ** rates[SUMMER_SHARE] if age else 1.0)
    for year in range(paths.shape[1] - 1):
        restart(streams, keys, year)
        for patch in range(patches if rates[BREEDING_SLOPE] + rates[CHICK_SLOPE] else 0):
            crowding[patch] = _total(by_patch[patch]) / max(rates[CAPACITY] * shares[patch], 1e-9)
        _weather(streams, rates, classes, crowding, luck)
        is_hunted = rule[KIND] != CLOSED
        before_season = rates[SUMMER_SHARE] if is_hunted else 0.0

        born, autumn, bag = 0, 0.0, 0
        for patch in range(patches):
            eggs = _eggs(
                streams,
                rates,
                birds[patch, MALE],
                birds[patch, FEMALE],
                clutch,
                tables,
                luck[patch, BREEDING],
            )
            weather = int(luck[patch, CLASS])
            cock = rates[HATCH_RATE] * rates[MALE_SHARE] * early[MALE, weather] * rates[SUMMER + MALE]
            hen = (
                rates[HATCH_RATE]
                * (1.0 - rates[MALE_SHARE])
                * early[FEMALE, weather]
                * rates[SUMMER + FEMALE]
            )
            birds[patch, MALE, 0] = binomial(streams, eggs, cock)
            birds[patch, FEMALE, 0] = binomial(streams, eggs - birds[patch, MALE, 0], hen / (1.0 - cock))
            born += birds[patch, MALE, 0] + birds[patch, FEMALE, 0]
            for sex in range(2 if before_season else 0):
                for age in range(1, ages):
                    summer = _shifted(survival[sex, age], luck[patch, ADULT_NOISE]) ** before_season
                    birds[patch, sex, age] = binomial(streams, birds[patch, sex, age], summer)

        if is_hunted:
            autumn, bag = _hunt(streams, rates, rule, year, flat, ages, work)
        else:
            for j in range(len(flat)):
                autumn += flat[U(j)] * work[0, U(j)]

        for patch in range(patches if year == 0 or survival_varies else 0):
            noise, factor = luck[patch, ADULT_NOISE], luck[patch, ADULT_FACTOR]
            for sex in range(2):
                own = chances[(2 * patch + sex) * ages :]
                own[0] = _shifted(rates[WINTER + sex], luck[patch, CHICK_NOISE]) * luck[patch, CHICK_FACTOR]
                for age in range(1, ages):
                    own[U(age)] = _shifted(survival[sex, U(age)], noise)
                for age in range(1, ages if before_season else 0):
                    own[age] **= 1.0 - before_season
                for age in range(1, ages if factor != 1.0 else 0):
                    own[age] *= factor
        binomials(streams, flat, chances, flat, pool[2])
        for oldest in range(ages - 1, len(flat), ages):
            staying = flat[oldest] * last_class_stays
            for j in range(oldest, oldest - ages + 1, -1):
                flat[U(j)] = flat[U(j - 1)]
            flat[oldest - ages + 1], flat[oldest] = 0, flat[oldest] + staying
        if patches > 1:
            _disperse(streams, rates, birds, routes, pool[0])

        released = 0
        for sex in range(2 if year < rates[RELEASE_YEARS] else 0):
            settled = binomial(
                streams, (int(rates[RELEASES]) + (sex + year) % 2) // 2, rates[RELEASE_SURVIVAL]
            )
            birds[release_patch, sex, int(rates[RELEASE_AGE])] += settled
            released += settled

        cocks, hens = 0, 0
        for patch in range(patches):
            room = int(rates[CAPACITY] * shares[patch] + 0.5) if has_ceiling else MOST_BIRDS
            males, females = _total(birds[patch, MALE]), _total(birds[patch, FEMALE])
            if males + females > room:
                _thin(streams, by_patch[patch], room, pool, work[4])
                males = _total(birds[patch, MALE])
                females = room - males
            cocks, hens = cocks + males, hens + females

        is_over = min(cocks, hens) == 0 and not (
            rates[RELEASES] > 0 and year + 1 < min(rates[RELEASE_YEARS], paths.shape[1] - 1)
        )
        left = 0 if is_over else cocks + hens
        paths[AUTUMN, year], paths[HARVEST, year], paths[BORN, year], paths[RELEASED, year] = (
            autumn,
            bag,
            born,
            released,
        )
        paths[DIED, year] = spring + born + released - bag - left
        paths[SPRING, year + 1] = spring = left
        if is_over:
            break


@kernel
def simulate(
    rates: Array,
    survival: Array,
    clutch: Array,
    early: Array,
    shape: Any,
    rule: Array,
    keys: Array,
    paths: Array,
) -> None:
    patches, ages = len(shape[2]), survival.shape[2]
    streams, flat = np.empty(3, dtype=np.uint64), np.zeros(patches * 2 * ages, dtype=np.int64)
    birds, by_patch = flat.reshape(patches, 2, ages), flat.reshape(patches, 2 * ages)
    luck, crowding = np.zeros((patches, 6)), np.zeros(patches)
    pool, work = np.zeros((3, max(2 * ages, patches, 3 * LANES)), dtype=np.int64), np.zeros((5, len(flat)))
    for i in range(len(rates)):
        _replicate(
            streams,
            keys[i],
            rates[i],
            survival[i],
            clutch[i],
            early[i],
            shape,
            rule,
            birds,
            flat,
            by_patch,
            luck,
            crowding,
            pool,
            work,
            paths[:, i],
        )
