"""Each GRC definition, filled in with its defaults, against the block that it makes."""

import re

import numpy as np
import pytest
import yaml
from gnuradio import bayes, gr
from gnuradio.grc.core.platform import Platform

from commands import ROOT

DEFINITIONS = {path.name.partition(".")[0]: path for path in sorted((ROOT / "grc").glob("*.yml"))}
CHANGES = {
    "bayes_any_source": {"kind": "input", "switch": "True", "channels": "2"},
    "bayes_dsss_receiver": {"log_odds": "True"},
    "bayes_impulse_blanker": {"probability": "True"},
    "bayes_kalman_phase": {"ports": "5", "channels": "3"},
    "bayes_pseudo_bayes_filter": {"ports": "4"},
    "bayes_psk_receiver": {"diagnostics": "True", "symbol_rate": "1e5"},
}
SIZES = {"complex": 8, "float": 4, "byte": 1}


@pytest.fixture(scope="module")
def platform(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(
            "gnuradio.grc.core.Constants.CACHE_FILE", str(tmp_path_factory.mktemp("grc") / "cache")
        )
        made = Platform(name="tests", prefs=gr.prefs(), version=gr.version())
        made.build_library()
    return made


def test_every_public_block_has_a_definition():
    unblocked = {
        "code",
        "code_set",
        "spread",
        "acquire",
        "synchronize",
        "identify",
        "equalize",
        "read",
        "bearing",
    }
    on_arrays = {
        "count_errors",
        "markov_log_odds",
        "filter_values",
        "blank_impulses",
        "measure_phase",
        "two_stage_phase",
    }
    on_arrays |= {"locate", "locate_moving", "locate_by_arrivals", "estimate_delay"}
    on_arrays |= {"sensors", "spectra", "calibrate_inertial", "fit_autoregression", "find_cycle"}
    on_arrays |= {"ambiguity", "draw_ambiguity", "design_window"}
    names = [*bayes.__all__, *bayes.sensors.__all__, *bayes.spectra.__all__]
    blocks = {name for name in names if name.islower()} - unblocked - on_arrays
    assert {f"bayes_{name}" for name in blocks} == DEFINITIONS.keys()


@pytest.mark.parametrize("name", sorted(DEFINITIONS.keys() - {"bayes_optimal_window"}))
def test_a_definition_makes_its_block_with_the_ports_and_setters_that_it_claims(
    platform, name, tmp_path
):
    plain = (np.eye(3), np.zeros(3), np.zeros(3))
    bayes.sensors.InertialCalibration(20, *plain, *plain).save(tmp_path / "a.yaml")
    CHANGES["bayes_inertial_corrector"] = {
        "calibration": str(tmp_path / "a.yaml"),
        "temperature": "True",
    }
    graph = platform.make_flow_graph()
    rate, defined = graph.new_block("variable"), graph.new_block(name)
    for block, values in (
        (rate, {"id": "samp_rate", "value": "4e6"}),
        (defined, {"id": "made"} | CHANGES.get(name, {})),
    ):
        for key, value in values.items():
            block.params[key].set_value(value)
    graph.rewrite()
    graph.validate()
    assert [error for error in defined.get_error_messages() if "not connected" not in error] == []

    scope = {"bayes": bayes, "samp_rate": 4e6}
    made = eval(defined.templates.render("make"), scope)
    for ports, signature in (
        (defined.sinks, made.input_signature()),
        (defined.sources, made.output_signature()),
    ):
        streams = [port for port in ports if port.domain == "stream" and not port.hidden]
        assert signature.min_streams() <= len(streams) <= signature.max_streams()
        sizes = [signature.sizeof_stream_item(number) for number in range(len(streams))]
        assert [SIZES[port.dtype] * port.vlen for port in streams] == sizes
    for callback in defined.templates.render("callbacks"):
        eval(f"made.{callback}", scope | {"made": made})

    definition = yaml.safe_load(DEFINITIONS[name].read_text())
    used = str([definition.get(key) for key in ("templates", "inputs", "outputs")])
    assert all(re.search(rf"\b{each['id']}\b", used) for each in definition["parameters"])


def test_the_window_variable_holds_the_window(platform):
    graph = platform.make_flow_graph()
    defined = graph.new_block("variable_bayes_optimal_window")
    defined.params["id"].set_value("made")
    graph.rewrite()
    graph.validate()
    exec(
        defined.templates.render("var_make").removeprefix("self.made = "), scope := {"bayes": bayes}
    )
    assert (defined.is_valid(), scope["made"]) == (
        True,
        bayes.spectra.optimal_window(1024, 8, 6, 4),
    )
