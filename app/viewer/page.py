"""The viewer's page, on Mesa's SolaraViz. Solara imports this in the server's process."""

import os
import threading
from collections.abc import Callable
from importlib import resources
from typing import Any

import reacton.core
import solara
from mesa.visualization import SolaraViz
from mesa.visualization.utils import update_counter

from grazelab.core.errors import GrazelabError
from grazelab.core.load_scenario import load_scenario
from grazelab.core.scenario import Scenario
from grazelab.ibm.mesa_base import mesa
from grazelab.viewer import bundle
from grazelab.viewer.live import LiveRun
from grazelab.viewer.pictures import CurvesPicture, LatticePicture
from grazelab.viewer.sliders import Slider, sliders, with_positions
from grazelab.viz.labels import time_text

_START = load_scenario(os.environ["GRAZELAB_VIEW"])
_SLIDERS = sliders(_START)
_STYLE = resources.files("grazelab.viewer").joinpath("page.css").read_text(encoding="utf-8")
_drawing = threading.Lock()  # matplotlib shares its fonts between threads


class Shown(mesa.Model):  # type: ignore[misc]
    """What SolaraViz steps and resets. It is `running` even at the end, so that a slider starts it again at once."""

    def __init__(self, current: Callable[[], Scenario], rendering: threading.Lock) -> None:
        super().__init__()
        self.run = LiveRun(current())
        self._rendering = rendering
        self._pictures: dict[type, Any] = {}

    def step(self) -> None:
        # Wait for a render in another thread. If steps outpace it, it never ends, and Pause is never heard.
        with self._rendering:
            pass
        self.run.step()

    def png(self, kind: type) -> bytes:
        """One of the pictures, as the run is now."""
        with self.run.lock, _drawing:
            if kind not in self._pictures:
                self._pictures[kind] = kind(self.run)
            return bytes(self._pictures[kind].png())


@solara.component
def Picture(model: Shown, kind: type, name: str) -> None:
    update_counter.get()
    png = solara.use_memo(lambda: model.png(kind), [model, model.run.ibm.clock])
    solara.Image(png, width="100%", classes=[name])


@solara.component
def Lattice(model: Shown) -> None:
    Picture(model, LatticePicture, "lattice")


@solara.component
def Curves(model: Shown) -> None:
    Picture(model, CurvesPicture, "curves")


@solara.component
def Status(model: Shown) -> None:
    update_counter.get()
    run = model.run
    ending = "" if run.ibm.running else " (finished)"
    solara.Text(f"t = {run.ibm.clock:g} of {time_text(run.scenario, run.times[-1])}{ending}", classes=["clock"])
    for remark in run.remarks:
        _message(remark, "info")


@solara.component
def SliderControl(slider: Slider, value: float, on_value: Any) -> None:
    # The run restarts when the handle is let go, and not at each value that it passes.
    index, set_index = solara.use_state(slider.values.index(value))

    def settle(_widget: Any, _event: str, chosen: int) -> None:
        if not on_value(slider.values[chosen]):
            set_index(slider.values.index(value))

    with solara.Div(classes=["setting"]):
        solara.Text(f"{slider.label}: {slider.values[index]:g} {slider.unit}".rstrip(), classes=["setting-value"])
        solara.Text(slider.meaning, classes=["setting-meaning"])
        handle = solara.v.Slider(
            v_model=index, on_v_model=set_index, min=0, max=len(slider.values) - 1, hide_details=True
        )
        solara.v.use_event(handle, "change", settle)


@solara.component
def Page() -> None:
    scenario = solara.use_reactive(_START)
    positions = solara.use_reactive({slider: slider.start for slider in _SLIDERS})
    refusal = solara.use_reactive("")
    arguments = {"current": scenario.peek, "rendering": reacton.core.get_render_context().thread_lock}
    model = solara.use_reactive(solara.use_memo(lambda: Shown(**arguments), []))

    def restart(new_positions: dict[Slider, float], seed: int) -> bool:
        before = scenario.peek()
        try:
            scenario.set(with_positions(_START, new_positions).with_values({"run.seed": seed}))
            model.set(Shown(**arguments))
        except GrazelabError as error:
            scenario.set(before)
            refusal.set(f"Not changed. {error}")
            return False
        positions.set(new_positions)
        refusal.set("")
        return True

    def stop() -> None:
        model.peek().running = False

    solara.use_effect(lambda: stop, [])  # when the tab closes; otherwise SolaraViz would play on unseen
    seed = scenario.value["run.seed"]
    solara.Style(_STYLE)
    solara.Title(_START.title)
    # SolaraViz's own sliders wait for Reset and keep their values to themselves, so the download could not see them.
    SolaraViz(model, components=[(Lattice, 0), (Curves, 0)], model_params=arguments, name=_START.title)
    with solara.Sidebar(), solara.Card(classes=["scenario"]):
        Status(model.value)
        for slider in _SLIDERS:
            SliderControl(
                slider,
                positions.value[slider],
                lambda at, slider=slider: restart(positions.peek() | {slider: at}, seed),
            )
        solara.InputText("Seed", str(seed), lambda text: restart(positions.peek(), _whole(text)))
        if refusal.value:
            _message(refusal.value, "error")
        Download(scenario.value)


@solara.component
def Download(scenario: Scenario) -> None:
    name, content = solara.use_memo(lambda: bundle.download(scenario), [scenario])
    solara.FileDownload(content, name, "Download scenario")


def _whole(text: str) -> Any:
    return int(text) if text.strip().isdecimal() and len(text) < 30 else text


def _message(text: str, kind: str) -> None:
    solara.v.Alert(children=[text], type=kind, text=True, dense=True)


# Compile before the page is announced, so that it never sits blank.
LiveRun(_START).step()
