from spc.cli.main import main

main()
