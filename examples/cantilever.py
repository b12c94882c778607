"""The reliability of a cantilever in CalculiX, against that of the beam formula.

It needs the program ccx (apt-get install calculix-ccx). Given the path of a store, as in
`python examples/cantilever.py runs.sqlite`, it can be interrupted and started again.
"""

import sys
from pathlib import Path

import numpy as np

import ot_norta as on

LENGTH = 3.0
ALLOWED_DEFLECTION = LENGTH / 100
#: The solver's beam also deforms in shear, which adds under 0.1% to the deflection.
TOLERANCE_OF_BETA = 0.01

model = on.Norta(
    {
        "load": on.from_moments("lognormal", 1500, cov=0.2),
        "E": on.from_moments("lognormal", 210e9, cov=0.05),
        "width": on.from_moments("lognormal", 0.05, cov=0.03),
        "height": on.from_moments("lognormal", 0.1, cov=0.03),
    },
    {("width", "height"): 0.6, ("E", "height"): -0.3},
)


def margin_in(folder):
    """The last number of job.dat is the tip's displacement along the load."""
    deflection = float((folder / "job.dat").read_text().split()[-1])
    return ALLOWED_DEFLECTION - deflection


def margin_by_formula(x):
    load, modulus, width, height = np.transpose(x)
    inertia = width * height**3 / 12
    return ALLOWED_DEFLECTION - load * LENGTH**3 / (3 * modulus * inertia)


def by_calculix(store=None):
    solver = on.Command(
        ["ccx", "job"],
        templates={"job.inp": Path(__file__).with_name("cantilever.inp")},
        read=margin_in,
        timeout=60,
    )
    # CalculiX prints seven digits, too few for the default difference step.
    return on.reliability(model, solver, step=0.01, store=store)


if __name__ == "__main__":
    result = by_calculix(store=sys.argv[1] if len(sys.argv) > 1 else None)
    formula = on.reliability(model, margin_by_formula)
    print(result, end="\n\n")
    print(f"beta by CalculiX: {result.beta:.4f}, with {result.reused} runs from the store")
    print(f"beta by the beam formula: {formula.beta:.4f}")
    if abs(result.beta - formula.beta) > TOLERANCE_OF_BETA:
        sys.exit("The two differ by more than shear explains.")
