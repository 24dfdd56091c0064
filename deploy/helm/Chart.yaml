apiVersion: v2
name: thetawatt
description: Real-time control for a fleet of batteries on dynamic tariffs
version: 0.1.0
appVersion: "0.1.0"
