from rolandic_services.cli.main import main

main()
