from cetabu_gpu.cli.main import main

main()
