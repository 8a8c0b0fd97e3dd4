"""The options that commands share. None imports a heavy library until it is called."""
