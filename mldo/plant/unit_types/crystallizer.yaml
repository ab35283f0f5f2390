description: A vessel that is filled, crystallizes, and sends on its slurry. Its units refine these operations.
extends: vessel
procedure:
  load: {charge: {}}
  grow: {crystallize: {}}
  unload: {transfer: {}}
