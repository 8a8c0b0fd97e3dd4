"""From scores and labels to measures of quality."""
