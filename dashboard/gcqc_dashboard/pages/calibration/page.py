"""Calibration: cylinders, multi-point calibration and non-linearity."""

from gcqc_dashboard import controls
from gcqc_dashboard.pages.calibration.cylinders import show_cylinders
from gcqc_dashboard.pages.calibration.multi_point import show_multi_point
from gcqc_dashboard.pages.calibration.nonlinearity import show_nonlinearity
from gcqc_dashboard.pages.fleet import first_steps, warn_of_expiry
from gcqc_dashboard.view import View

_PARTS = {"cylinders": show_cylinders, "multi_point": show_multi_point, "nonlinearity": show_nonlinearity}


def show(view: View) -> None:
    warn_of_expiry(view)
    if view.periods:
        part = controls.segments("part", view.t("page.calibration"), {key: view.t(f"primary.{key}") for key in _PARTS})
        _PARTS[part](view)
    else:
        first_steps(view)
        show_cylinders(view)
