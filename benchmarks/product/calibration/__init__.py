"""The fit of the shipped score: many composers and speakers, and catalogues of many sizes."""
