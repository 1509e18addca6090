from tetrao.cli import main

raise SystemExit(main())
