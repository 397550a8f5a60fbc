"""A function of random inputs. Its states are independent standard normals."""
