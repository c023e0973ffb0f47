"""Help pages that list a command's own flags first, and shared ones under headings."""

import click

__all__ = ["SectionedCommand"]


class SectionedCommand(click.Command):
    """Reads the ``section`` that ``options.together`` gives an option."""

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        sections: dict[str, list[tuple[str, str]]] = {"Options": []}
        for param in self.get_params(ctx):
            if isinstance(param, click.Option) and (record := param.get_help_record(ctx)):
                sections.setdefault(getattr(param, "section", "Options"), []).append(record)
        for title, records in sections.items():
            with formatter.section(title):
                formatter.write_dl(records)
