"""`rolandic --help`, which groups the commands by what a user wants to do."""

from typing import Any

from typer.core import TyperGroup

SECTIONS = {
    "Get an answer from a recording": ("predict", "inspect", "card", "demo"),
    "Make a better decoder": ("calibrate", "train", "evaluate", "data"),
    "Compare models in a workspace": ("init", "params", "plugins"),
    "Decode live": ("live", "replay"),
    "Use the lab's service": ("submit", "results", "models", "datasets", "trainings"),
    "Run the lab's service": ("up", "keys", "doctor", "migrate", "serve"),
}


class Sections(TyperGroup):
    def format_commands(self, ctx: Any, formatter: Any) -> None:  # noqa: ARG002
        listed = {name for names in SECTIONS.values() for name in names}
        others = {"More": tuple(name for name in self.commands if name not in listed)}
        width = max(map(len, self.commands))
        for title, names in (SECTIONS | others).items():
            commands = {name: self.commands[name] for name in names if name in self.commands}
            if rows := [(name.ljust(width), one.get_short_help_str(200)) for name, one in commands.items()]:
                with formatter.section(title):
                    formatter.write_dl(rows)
