from glob import glob

from setuptools import find_packages, setup

PACKAGE = "lg_estimator"

setup(
    name=PACKAGE,
    version="0.1.0",
    description="State estimation on Lie groups: fuses odometry, IMU, poses, GNSS and a crane's wire.",
    maintainer="lg_estimator maintainers",
    maintainer_email="maintainers@lg-estimator.example",
    license="Apache-2.0",
    python_requires=">=3.10",
    packages=find_packages(include=[PACKAGE, f"{PACKAGE}.*"]),
    package_data={PACKAGE: ["py.typed"], f"{PACKAGE}.offline": ["*.html"]},
    data_files=[
        ("share/ament_index/resource_index/packages", [f"resource/{PACKAGE}"]),
        (f"share/{PACKAGE}", ["package.xml"]),
        (f"share/{PACKAGE}/launch", glob("launch/*.launch.py")),
        (f"share/{PACKAGE}/config", glob("config/*")),
    ],
    install_requires=[
        "numpy>=1.21",
        "scipy>=1.8",
        "PyYAML>=5.4",
        "pymap3d>=2.5",
        "opencv-python-headless>=4.5",
        "matplotlib>=3.5",
        "jinja2>=3.0",
        "rich>=11",
        "rosbags>=0.11",
    ],
    extras_require={"test": ["pytest"]},
    entry_points={
        "console_scripts": [
            "lg-estimator = lg_estimator.cli.main:main",
            "estimator_node = lg_estimator.nodes.estimator:main",
            "wire_line_node = lg_estimator.nodes.wire_line:main",
            "simulator_node = lg_estimator.nodes.simulator:main",
        ],
        "lg_estimator.filters": [
            "ekf = lg_estimator.filters.ekf:Ekf",
            "cd_ekf = lg_estimator.filters.cd_ekf:CdEkf",
            "log_ekf = lg_estimator.filters.log_ekf:LogEkf",
            "iekf_left = lg_estimator.filters.iekf:LeftIekf",
            "iekf_right = lg_estimator.filters.iekf:RightIekf",
            "ukf_left = lg_estimator.filters.ukf:LeftUkf",
            "ukf_right = lg_estimator.filters.ukf:RightUkf",
            "mef = lg_estimator.filters.mef:Mef",
            "fpf = lg_estimator.filters.fpf:Fpf",
        ],
        "lg_estimator.models": [
            "planar = lg_estimator.models.kinematic:Planar",
            "rigid_body = lg_estimator.models.kinematic:RigidBody",
            "inertial = lg_estimator.models.inertial:Inertial",
            "attitude = lg_estimator.models.attitude:Attitude",
            "heading = lg_estimator.models.heading:Heading",
            "camera = lg_estimator.models.camera:Camera",
            "pendulum = lg_estimator.models.pendulum:Pendulum",
        ],
        "lg_estimator.sensors": [
            "odometry = lg_estimator.sensors.odometry:OdometrySensor",
            "twist = lg_estimator.sensors.twist:TwistSensor",
            "imu = lg_estimator.sensors.imu:ImuSensor",
            "pose = lg_estimator.sensors.pose:PoseSensor",
            "point = lg_estimator.sensors.pose:PointSensor",
            "gnss = lg_estimator.sensors.gnss:GnssSensor",
            "magnetometer = lg_estimator.sensors.magnetometer:MagnetometerSensor",
            "landmarks = lg_estimator.sensors.landmarks:LandmarkSensor",
            "wire_line = lg_estimator.sensors.wire_line:WireLineSensor",
            "hoist = lg_estimator.sensors.hoist:HoistSensor",
            "pivot = lg_estimator.sensors.pivot:PivotSensor",
        ],
    },
    zip_safe=False,
)
