"""A campaign as JUnit XML: a chip that fails is a failure, and a broken bench an error."""

import re
from pathlib import Path
from xml.etree import ElementTree

from labsuite.campaign.results import Campaign, is_complete
from labsuite.export.target import replacing


def _xml_text(text: str) -> str:
    return re.sub("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]", "\ufffd", text)


def write_junit(campaign: Campaign, path: Path, stopped_by: str | None = None) -> None:
    root = ElementTree.Element("testsuites")
    name = _xml_text(campaign.title + " (simulated)" * campaign.simulated)
    suite = ElementTree.SubElement(root, "testsuite", name=name, time=f"{campaign.bench_time:.3f}")
    for entry in campaign._entries:
        run = entry.run
        case = ElementTree.SubElement(
            suite,
            "testcase",
            classname=_xml_text(f"chip {run.chip}"),
            name=_xml_text(entry.label),
            time=f"{run.bench_time or 0:.3f}",
        )
        if run.problems:
            ElementTree.SubElement(
                case, "failure" if is_complete(run) else "error", message=_xml_text("; ".join(run.problems))
            )
        if run.doubts:
            lines = (f"Doubt ({doubt.cause}): {doubt.message} [{doubt.place}]" for doubt in run.doubts)
            ElementTree.SubElement(case, "system-out").text = _xml_text("\n".join(lines))
    if campaign.status != "finished" and suite.find("*/error") is None:
        case = ElementTree.SubElement(suite, "testcase", classname="campaign", name="every chip is measured")
        ElementTree.SubElement(case, "error", message=_xml_text(stopped_by or "the campaign stopped early"))
    for attribute, pattern in (("tests", "testcase"), ("failures", "*/failure"), ("errors", "*/error")):
        suite.set(attribute, str(len(suite.findall(pattern))))
    with replacing(path) as draft:
        ElementTree.ElementTree(root).write(draft, encoding="utf-8", xml_declaration=True)
