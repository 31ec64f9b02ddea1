"""A person says that the tool has been changed, so that the next lot is the first of a new one."""

from spc.domain.events import ToolChanged
from spc.errors import InputError
from spc.service.baselines.versions import load_version
from spc.service.site import Site, declare, record_change, require_process


def declare_tool_change(site: Site, process: str, actor: str, reason: str = "") -> None:
    with site.database.write() as transaction:
        row = require_process(transaction, process, lock=True)
        if load_version(site, transaction, row).baseline.model.preparation.wear is None:
            raise InputError(
                f"The baseline of {process} expects no tool wear, so a tool change would alter nothing. "
                "Make one with --model wear, or with --tool-change."
            )
        declare(site, transaction, row, ToolChanged(), actor, reason)
        subject = f"after lot no. {row.lot_count}"
        record_change(site, transaction, actor, "tool changed", subject, process=process, reason=reason)
