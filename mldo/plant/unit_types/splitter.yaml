description: Divides a flow among its pipes, by their shares, at one composition.
extends: mixer
