"""From a file or a DataFrame to results in memory, with no Prefect, config or file left behind."""
