import pytest


@pytest.fixture
def ros():
    from ros_peers import Ros  # here, since some of these tests need no ROS

    ros = Ros()
    yield ros
    ros.close()
