from epochshift.cli import main

main()
