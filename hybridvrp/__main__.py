from hybridvrp.cli.app import main

main()
