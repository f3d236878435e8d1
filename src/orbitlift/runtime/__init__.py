"""What a job runs within: its limits, its threads or cluster, and how it shows things."""
