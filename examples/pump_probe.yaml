# Pump and probe on a gapped honeycomb layer: ΔT/T, Faraday rotation and the pattern of SHG.
#
#     floqmpi run pump_probe.yaml
#     floqmpi plot pump_probe.h5 --substrate 1.45 --field "100 kV/cm"
#
# Circular light below the gap of 1.8 eV shifts the absorption edge of one valley more than that of
# the other, so the layer turns the plane of a probe.
model: {name: graphene, parameters: {t: 1.3, mass: 0.9, a: 3.2}}
units: {energy: eV, length: angstrom, spin: 2}
drive:
  field: 0.3 V/nm
  frequency: 1550 nm
  polarization: [left, right]
relaxation: {rate: 10 fs, temperature: 300 K}

mesh: auto                    # to 1%, of the change by the pump too

responses:
  linear:
    probes: [w]
    omega: {start: 1.2 eV, stop: 2.6 eV, step: 10 meV}
    dark: true                # also without the pump
  shg:
    probes: [w, w]
    omega: [0.93 eV]
