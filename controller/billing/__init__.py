"""What a bill with netting, quotas or a demand charge comes to, and what it remembers."""
