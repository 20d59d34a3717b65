from examshift.cli.main import main

main()
