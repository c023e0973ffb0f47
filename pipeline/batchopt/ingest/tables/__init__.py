"""Sources that come as rows under headings: timing tables, pg_stat_statements and JMeter."""
