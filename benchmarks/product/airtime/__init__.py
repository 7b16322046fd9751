"""Discovery, the archive and looking back."""
