"""Study files: data, models, checks, projections and a report, from one TOML file."""
