id: variable_cogsched_usrp_plan
label: USRP Plan
flags: [show_id, python]

parameters:
- id: profile
  label: Profile
  dtype: enum
  default: b2xx
  options: [b2xx, n2x0, x3x0, n3xx, e3xx, x4xx]
  option_labels: [B2xx, N2x0, X3x0, N3xx, E3xx, X4xx]
- {id: addresses, label: Addresses, dtype: raw, default: '[]', hide: part}
- {id: frequencies, label: Channels (Hz), dtype: real_vector, default: '[]', hide: part}
- {id: sample_rate, label: Sample Rate (Hz), dtype: real, default: samp_rate, hide: part}
- id: tuning
  label: Tuning
  dtype: enum
  default: digital
  options: [digital, lo, wideband]
  option_labels: [Digital (parked LO), Move the LO, Wideband]
- id: clock
  label: 10 MHz Reference
  dtype: enum
  default: external
  options: [external, gpsdo, internal]
  option_labels: [External, GPSDO, Internal]
- {id: rx_gain, label: RX Gain (dB), dtype: raw, default: None, hide: part}
- {id: tx_gain, label: TX Gain (dB), dtype: raw, default: None, hide: part}
- {id: calibration, label: Calibration File, dtype: file_open, default: '', hide: part}
- {id: delay_samples, label: Filter Delay (samples), dtype: raw, default: None, hide: part}
- {id: beacon_frequency, label: Beacon (Hz), dtype: raw, default: None, hide: "${ 'part' if tuning == 'wideband' else 'all' }"}
- {id: oversampling, label: Oversampling, dtype: raw, default: None, hide: "${ 'part' if tuning == 'wideband' else 'all' }"}

# Companion needs only the types of these, and a flowgraph must open before its channels are filled in.
value: ${ gr_cogsched.radio.UsrpPlan(profile=profile, frequencies=frequencies or [1e9], sample_rate=sample_rate,
  tuning=tuning, oversampling=oversampling) }

asserts:
- ${ gr_cogsched.grc.check() }

templates:
  imports: |-
    import gr_cogsched.grc
    import gr_cogsched.radio
  var_make: |-
    if not (all(map(str.strip, ${addresses})) and any(${frequencies}) and ${beacon_frequency} not in [0]):
        raise SystemExit("Set the USRPs' addresses and the frequencies in this flowgraph first.")
    self.${id} = ${id} = gr_cogsched.grc.build('${id}', lambda: gr_cogsched.radio.UsrpPlan(profile='${profile}', frequencies=${frequencies}, sample_rate=${sample_rate}, tuning='${tuning}', clock='${clock}', rx_gain=${rx_gain}, tx_gain=${tx_gain}, delay_samples=${delay_samples}, oversampling=${oversampling}, beacon_frequency=${beacon_frequency}, calibration=${calibration}))

documentation: |-
  Works out the settings that USRPs need for hopping: where the LO goes, the stream's rate, short packets, and the filters' delay. It has not been tried on hardware.

  With the ID usrp, give each USRP Source and Sink usrp.stream_rate, usrp.centre_frequency, usrp.device_args, and usrp.rx_stream_args or usrp.tx_stream_args. Give Slot Timing the ID. In a Python Snippet after Init, call self.usrp.prepare with a (source, sink) pair for each device, and None for a block that it lacks. That sets the references, gains and LOs, checks that each took effect, and gives all devices one time from their PPS.

  Parameters:
  Profile: the family of your devices.
  Addresses: a list with each device's UHD address. While one is empty, the flowgraph stops before it opens a device.
  Channels: the centre frequency of each channel, in Hz. You need permission for all of them.
  Sample Rate: the sample rate of one channel, in samples a second, which is also its width in Hz.
  Tuning: Digital retunes the DSP, and Move the LO the synthesiser, which a B2xx cannot do at a set time. Wideband streams all channels at once, and is the only choice for N3xx, E3xx and X4xx.
  10 MHz Reference: where the devices take their reference from.
  RX Gain: the receivers' gain, in dB. None is the bottom of the device's range.
  TX Gain: the transmitters' gain, in dB. None is the bottom of the device's range.
  Calibration File: a file from cogsched calibrate, which gives the Filter Delay. A tuning that failed there is refused. An X3x0 needs one for any tuning but Wideband.
  Filter Delay: the samples from a sink to a source. None takes the calibration's, or else the profile's.
  Beacon: for standalone radios, the frequency of their control bursts, in Hz. The devices then need no PPS.
  Oversampling: the stream's rate as a multiple of the Sample Rate. None takes the least at which the device's filters are flat on all channels.

file_format: 1
