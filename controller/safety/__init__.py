"""What stands between the policy and the device, trusting neither."""
