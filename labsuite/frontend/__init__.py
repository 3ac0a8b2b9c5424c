"""The window's face of the core. Its names may change in any release."""

from collections.abc import Container

from labsuite import plugins as plugins
from labsuite.analysis.envelope import envelope_indices as envelope_indices
from labsuite.bench.bench import Bench as Bench
from labsuite.bench.catalogue import catalogue as catalogue
from labsuite.bench.file import UNITS as UNITS
from labsuite.bench.identification import Found as Found
from labsuite.bench.identification import identify as identify
from labsuite.bench.selection import select_bench as select_bench
from labsuite.bench.station import Station as Station
from labsuite.campaign.plan import read_plan as read_plan
from labsuite.campaign.runner import CampaignListener as CampaignListener
from labsuite.campaign.runner import CampaignRunner as CampaignRunner
from labsuite.campaign.schedule import CampaignRequest as CampaignRequest
from labsuite.campaign.schedule import Schedule as Schedule
from labsuite.captures.capture import read_capture as read_capture
from labsuite.captures.channel import Channel as Channel
from labsuite.captures.findings import TraceAnalysis as TraceAnalysis
from labsuite.captures.findings import analyze_channel as analyze_channel
from labsuite.export.target import replacing as replacing
from labsuite.export.write import export as export
from labsuite.formats.text_file import read_text as read_text
from labsuite.formats.toml_file import SIZE_LIMIT as SIZE_LIMIT
from labsuite.frontend.drafts import bench_from_text as bench_from_text
from labsuite.frontend.drafts import station_for as station_for
from labsuite.frontend.outputs import write_notes as write_notes
from labsuite.frontend.outputs import write_report_beside as write_report_beside
from labsuite.instruments.visa_link import LINK_OPTIONS as LINK_OPTIONS
from labsuite.plots.curve_data import COLOURS as COLOURS
from labsuite.plots.curve_data import Curve as Curve
from labsuite.plots.curve_data import cell_text as cell_text
from labsuite.plots.curve_data import curves as curves
from labsuite.plots.curve_data import hidden_note as hidden_note
from labsuite.plots.curve_data import holds_arrays as holds_arrays
from labsuite.plots.curve_data import is_numeric as is_numeric
from labsuite.plots.curve_data import legend_title as legend_title
from labsuite.plots.curve_data import title_of as title_of
from labsuite.plots.map_data import MapGrid as MapGrid
from labsuite.plots.map_data import edges as edges
from labsuite.report.live import LiveReport as LiveReport
from labsuite.report.statistics import Spread as Spread
from labsuite.running.introspection import Definition as Definition
from labsuite.running.introspection import define as define
from labsuite.running.rehearsal import rehearse as rehearse
from labsuite.running.request import DEFAULT_FOLDER as DEFAULT_FOLDER
from labsuite.running.request import Request as Request
from labsuite.running.request import file_stem as file_stem
from labsuite.running.runner import Runner as Runner
from labsuite.running.stop_signals import on_stop_signals as on_stop_signals
from labsuite.running.user_code import procedures_in as procedures_in
from labsuite.store.columns import from_cell as from_cell
from labsuite.store.columns import join as join
from labsuite.store.notes import read_notes as read_notes
from labsuite.store.reader import Heading as Heading
from labsuite.store.reader import Result as Result
from labsuite.store.reader import is_run_file as is_run_file
from labsuite.store.reader import load_run as load_run
from labsuite.store.reader import read_heading as read_heading
from labsuite.values.estimate import Doubt as Doubt
from labsuite.values.estimate import EstimateCell as EstimateCell
from labsuite.values.estimate import merged as merged
from labsuite.values.limits import Limit as Limit
from labsuite.values.presentation import Axis as Axis
from labsuite.values.presentation import Map as Map
from labsuite.values.ranges import is_listed as is_listed
from labsuite.values.ranges import listed as listed
from labsuite.values.units import format_brief as format_brief
from labsuite.values.units import format_duration as format_duration
from labsuite.values.units import format_value as format_value
from labsuite.values.units import si_prefix as si_prefix


def is_companion(name: str, columns: Container[str]) -> bool:
    """Whether this column only gives another's uncertainty."""
    owner, _, part = name.rpartition("_")
    return part in ("uncertainty", "statistical") and owner in columns
