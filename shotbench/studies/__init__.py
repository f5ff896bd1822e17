"""Studies: read the study file (`spec`), compute its runs (`execution`) and summarise them (`analysis`)."""
