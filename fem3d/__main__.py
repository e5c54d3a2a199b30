from fem3d.cli import main

main()
