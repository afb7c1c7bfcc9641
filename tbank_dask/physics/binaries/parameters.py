"""Each parameter of a binary, declared once.

Tables of binaries, the store, bank files, match files, populations and the placer's axes all follow
from these declarations. Columns are named as in PyCBC.
"""

import math
from dataclasses import dataclass, replace

Range = tuple[float, float]
ANY: Range = (-math.inf, math.inf)
NOT_NEGATIVE: Range = (0.0, math.inf)


@dataclass(frozen=True)
class Parameter:
    """One column of a table of binaries."""

    name: str
    meaning: str
    units: str = "1"
    titles: str = ""  # other programs' names for it: in lower case, with no separators or units
    default: float = 0.0  # where a table lacks the column
    allowed: Range = ANY
    partner: str | None = None  # the other body's column, if it belongs to a body
    limits: tuple[str, str] | None = None  # the settings that bound it, if a region can span it
    power: float = 1.0  # the phase is nearly linear in this power of it: the placer's coordinate
    stride: float = math.inf  # how far that coordinate can go before the phase is far from linear
    phase_term: float | None = None  # the power of frequency that it adds, if no mass or spin does
    root: int = 1  # a model is nearest to a polynomial in this root of 1 + the coordinate


def _of_each_body(pattern: Parameter) -> tuple[Parameter, ...]:
    """In the pattern's names {} is the body's number, and in its meaning the body."""
    return tuple(
        replace(
            pattern,
            name=pattern.name.format(body),
            meaning=pattern.meaning.format(f"the {which} body"),
            titles=pattern.titles.replace("{}", str(body)),
            partner=pattern.name.format(3 - body),
            limits=pattern.limits
            and (pattern.limits[0].format(body), pattern.limits[1].format(body)),
        )
        for body, which in ((1, "heavier"), (2, "lighter"))
    )


# The placer's two coordinates for these are in `sheet/space/coordinates.py`.
MASSES = _of_each_body(
    Parameter(
        "mass{}",
        "mass of {}",
        "solMass",
        "m{} mass{}det m{}det mass{}detector mass{}detectorframe m{}detector m{}detectorframe "
        "mass{}detframe m{}detframe detectormass{} detectorframemass{}",
    )
)
SPINS = _of_each_body(
    Parameter(
        "spin{}z",
        "spin of {} along the orbit's axis",
        titles="s{}z spinz{} sz{} chi{}z chiz{} chi{} chi{}l a{}z spin{} s{}",
        allowed=(-1.0, 1.0),
        limits=("min_spin{}z", "max_spin{}z"),
        stride=0.6,
    )
)
TIDES = _of_each_body(
    Parameter(
        "lambda{}",
        "tidal deformability of {}",
        titles="tidallambda{} lam{}",
        allowed=NOT_NEGATIVE,
        limits=("min_lambda{}", "max_lambda{}"),
        phase_term=5 / 3,
        root=4,  # LAL derives a star's quadrupole from the log of its tide
    )
)
ECCENTRICITY = Parameter(
    "eccentricity",
    "eccentricity at f_ref",
    titles="ecc",
    allowed=(0.0, 1.0),
    limits=("min_eccentricity", "max_eccentricity"),
    power=2.0,
    phase_term=-34 / 9,
)
# Where one of these is 0, the run's settings decide.
FREQUENCIES = (
    Parameter(
        "f_lower", "start of the waveform", "Hz", "flow fmin fstart minimumfrequency f22start"
    ),
    Parameter("f_final", "its own end, or 0", "Hz", "fmax fend maximumfrequency"),
    Parameter(
        "f_ref",
        "frequency at which spins and eccentricity are given, or 0",
        "Hz",
        "referencefrequency f22ref f22refspin",
    ),
)
# Only signals and precessing templates have these.
IN_PLANE_SPINS = (
    *_of_each_body(
        Parameter(
            "spin{}x",
            "spin of {} along x",
            titles="s{}x spinx{} sx{} chi{}x chix{} a{}x",
            allowed=(-1.0, 1.0),
        )
    ),
    *_of_each_body(
        Parameter(
            "spin{}y",
            "spin of {} along y",
            titles="s{}y spiny{} sy{} chi{}y chiy{} a{}y",
            allowed=(-1.0, 1.0),
        )
    ),
)
EXTRINSIC = (
    Parameter(
        "inclination", "angle between the orbit's axis and the line of sight", "rad", "iota incl"
    ),
    Parameter("coa_phase", "orbital phase at f_ref", "rad", "phase phiref orbitalphase"),
    Parameter("polarization", "polarisation angle", "rad", "psi polarisation"),
    Parameter("longitude", "longitude in the detector's sky", "rad", "ra rightascension"),
    Parameter("latitude", "latitude in the detector's sky", "rad", "dec declination"),
    Parameter(
        "distance",
        "luminosity distance, or 0",
        "Mpc",
        "luminositydistance dl dlum",
        allowed=NOT_NEGATIVE,
    ),
    Parameter("long_asc_nodes", "longitude of the ascending node", "rad"),
    Parameter("mean_per_ano", "mean anomaly at f_ref", "rad", "meananomaly"),
)
ORDERS = tuple(
    Parameter(
        f"{term}_order",
        f"twice the post-Newtonian order of the {term} terms, or -1 for the model's own",
        titles=f"pn{term}order {titles}",
        default=-1.0,
    )
    for term, titles in (
        ("phase", "phaseo"),
        ("amplitude", "amporder ampo"),
        ("spin", "spino"),
        ("tidal", "tideo"),
        ("eccentricity", "ecco"),
    )
)
# The harmonics (l, m) that a signal may choose among: as many as a float has bits for.
MODES = tuple((degree, m) for degree in range(2, 7) for m in range(-degree, degree + 1))
MODE_BITS = Parameter(
    "mode_bits",
    "a bit for each harmonic that the signal has, or 0 for the model's own",
    allowed=(0.0, 2.0 ** len(MODES)),
)
OF_SIGNALS = (*IN_PLANE_SPINS, *EXTRINSIC, *ORDERS, MODE_BITS)
MOST_HARMONICS = 5
# A template with `num_comps` above 0 is filtered by its precession harmonics.
OF_HARMONICS = (
    Parameter("num_comps", "number of harmonics to filter, or 0", allowed=(0, MOST_HARMONICS)),
    Parameter("reverse_flag", "1 if they are taken from the last harmonic", allowed=(0, 1)),
)

DECLARED = {
    each.name: each
    for each in (*MASSES, *SPINS, *TIDES, ECCENTRICITY, *FREQUENCIES, *OF_SIGNALS, *OF_HARMONICS)
}
