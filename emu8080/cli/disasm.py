import click

from emu8080.disassembler import disassemble
from emu8080.host.commandline import ADDRESS
from emu8080.host.files import check_outputs, write_file
from emu8080.image import read_image


@click.command("disasm")
@click.argument("image")
@click.option("--origin", type=ADDRESS, default=0, help="Where a .bin file is loaded.")
@click.option("-o", "--output", metavar="FILE", help="Write the source here.")
def command(image: str, origin: int, output: str | None) -> None:
    """Turn a HEX, BIN or COM image into source that assembles back to it."""
    check_outputs([output], [image])
    source = disassemble(read_image(image, origin))
    if output:
        write_file(output, source)
    else:
        click.echo(source, nl=False)
