from calrun.cli import main

main()
