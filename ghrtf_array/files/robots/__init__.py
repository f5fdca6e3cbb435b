"""Robot descriptions: URDF, xacro and MJCF, all read as one `Robot`."""
