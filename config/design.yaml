# Every option of a design, at its default. Copy this file, and pass it to either of:
#   ghrtf design --config FILE
#   ros2 launch ghrtf_array design.launch.xml config:=FILE
# "" means no value. Lengths are in metres, in the head's frame: x forward, y left and z up.
# Paths are relative to the folder that you run from.

/**:
  ros__parameters:
    # The head
    head: head              # A mesh, a URDF, a folder from ghrtf solve, or the bundled head.
    link: ""                # The head's link in a URDF; for a mesh, the name of its frame.
    xacro_arg: ""           # Arguments of a xacro file, such as ["camera:=true"].
    units: ""               # m, dm, cm, mm or in. By default, inferred from the head's size.
    forward: ""             # The axis out of the face. By default x, or as the joints have it.
    up: ""                  # By default z, or as the joints have it.
    out: design             # The folder for the results.

    # The microphones
    mics: 8                 # Or several numbers to compare, such as [4, 6, 8, 12].
    spacing: 0.015          # The least distance between two of them.
    symmetric: false        # Left-right pairs, and the midline.
    fixed: ""               # Already placed, such as ["chin=0.08,0,-0.09", "ears.csv"].

    # Where they may go. A region is one of:
    #   "box X,Y,Z X,Y,Z"             between opposite corners
    #   "sphere X,Y,Z RADIUS"
    #   "z < 0.02"                    or x, or y, or >
    #   "halfspace X,Y,Z NX,NY,NZ"    the side of a plane that its normal points to
    #   "mesh panel.stl"              within 2 mm of a part exported with the head
    keep_out: ""            # Such as ["sphere 0.09,0,0.03 0.04", "z < -0.06"].
    allow: ""               # By default, anywhere.
    seat_diameter: 0.01     # The nearly flat seat that a microphone needs.
    seat_depth: 0.006       # The depth of head that it needs behind it.
    allow_neck: false       # A neck, and the band where the head meets the body.
    allow_underside: false  # All that, and the underside too.
    allow_covered: false    # Surface that the robot's other links cover.
    allow_invented: false   # Surface that was added to close gaps in the CAD.

    # The sounds that matter. Angles are in degrees.
    directions: sphere      # Or horizontal, or median.
    azimuth_range: [-180.0, 180.0]
    elevation_range: [-90.0, 90.0]
    prefer: ""              # "AZ,EL,WEIGHT,WIDTH", such as ["0,10,3,30"].
    band: ""                # In Hz, such as [300, 4000]. By default, all that is solved.
    weighting: flat         # Or speech.

    # The search
    objective: per-frequency  # Or wideband, the paper's.
    search: anneal          # Or genetic, the paper's.
    evaluations: ""         # The most arrays to try. By default, it depends on mics.
    seed: 0

    # The acoustics
    elements: ""            # By default, six to a wavelength: 6872 on a head at 5 kHz.
    top_frequency: 5000.0
    frequency_step: 100.0
    temperature: ""         # In degrees Celsius. By default, sound travels at 343 m/s.

    stay: true              # design_node keeps running when it is done, to serve its markers.
