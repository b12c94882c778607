"""Solve the CalREL example, and run OpenTURNS' own FORM with and without the correction."""

from pathlib import Path

import openturns as ot

import ot_norta as on

content = on.read_model(Path(__file__).with_name("calrel.toml"))
model = content.model
print(model.report, end="\n\n")

uncorrected = on.Norta.from_gaussian(model.marginals, model.target)
for label, each in (
    ("with the correction", model),
    ("with the target used as the Gaussian matrix", uncorrected),
):
    joint = each.to_openturns()
    event = ot.ThresholdEvent(
        ot.CompositeRandomVector(content.limit_state, ot.RandomVector(joint)), ot.Less(), 0
    )
    solver = ot.AbdoRackwitz()
    solver.setStartingPoint(joint.getMean())
    form = ot.FORM(solver, event)
    form.run()
    print(f"OpenTURNS' FORM index {label}: {form.getResult().getHasoferReliabilityIndex():.5f}")
