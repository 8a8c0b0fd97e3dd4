"""From files, pipes and URLs to blocks of unpacked bytes."""
