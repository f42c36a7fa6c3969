from emu8080.cli import main

if __name__ == "__main__":
    main(prog_name="emu8080")
