"""mldo schema"""

import click


@click.command("schema")
def command() -> None:
    """Print the JSON Schema of case files, for completion in editors.

    \b
    Example:
      mldo schema > mldo.schema.json
    Then start a case file with this line:
      # yaml-language-server: $schema=mldo.schema.json
    """
    import json

    from mldo.case.format import json_schema

    click.echo(json.dumps(json_schema(), indent=2))
