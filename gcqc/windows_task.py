"""The scheduled task that starts the service with Windows, in the Task Scheduler's XML."""

import subprocess
from collections.abc import Sequence
from pathlib import Path

from lxml import etree
from lxml.builder import ElementMaker

_SCHEMA = "http://schemas.microsoft.com/windows/2004/02/mit/task"
_SETTINGS = {
    "MultipleInstancesPolicy": "IgnoreNew",
    "DisallowStartIfOnBatteries": "false",  # a UPS counts as a battery
    "StopIfGoingOnBatteries": "false",
    "StartWhenAvailable": "true",
    "ExecutionTimeLimit": "PT0S",  # or it is ended after 72 hours
    "Priority": "5",  # normal; a task's usual 7 is slow at the disk
}


def task_xml(python: str, arguments: Sequence[str], directory: Path) -> bytes:
    """Return a task that runs gcqc with these arguments at boot, as the account that it is registered for."""
    tag = ElementMaker(namespace=_SCHEMA, nsmap={None: _SCHEMA})  # type: ignore[arg-type, unused-ignore]
    task = tag.Task(
        tag.RegistrationInfo(tag.Description("gcqc watches gas chromatographs.")),
        # The delay is for the network. The repetition starts a service that has ended, and leaves a running one alone.
        tag.Triggers(tag.BootTrigger(tag.Repetition(tag.Interval("PT5M")), tag.Delay("PT30S"))),
        tag.Principals(tag.Principal(tag.LogonType("Password"), tag.RunLevel("LeastPrivilege"), id="Author")),
        tag.Settings(
            *(tag(name, value) for name, value in _SETTINGS.items()),
            tag.RestartOnFailure(tag.Interval("PT1M"), tag.Count("255")),
        ),
        tag.Actions(
            tag.Exec(
                tag.Command(python),
                tag.Arguments(subprocess.list2cmdline(["-m", "gcqc", *arguments])),
                tag.WorkingDirectory(str(directory)),
            ),
            Context="Author",
        ),
        version="1.2",
    )
    return etree.tostring(task, encoding="UTF-16", xml_declaration=True, pretty_print=True)
