apiVersion: v2
name: behalf
description: Run AI agents on a person's authority, without giving them a credential
type: application
version: 0.1.0
kubeVersion: ">=1.27.0-0"
