"""From bytes or tables to columns of cells, whatever those mean."""
