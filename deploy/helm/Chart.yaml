apiVersion: v2
name: thetawatt
description: Real-time control for a fleet of batteries on dynamic tariffs
version: 0.2.0
appVersion: "0.2.0"
