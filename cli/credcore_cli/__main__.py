from credcore_cli.main import main

main()
