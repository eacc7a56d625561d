"""Operations on any product of R^n, SE_K(2) and SE_K(3), for K from 0. Each row is one flattened element.

A layout has a row for each factor: the size of its rotation (0, 2 or 3), its number of translations (for R^n, n),
and where it starts in an element and in a tangent. An argument of one row stands for all.
"""

import math

import numpy as np

from lg_estimator.arrays import Array
from lg_estimator.kernels import rotations as r3
from lg_estimator.kernels.compiler import helper, kernel


@helper
def _put_planar(matrix: Array, axis: int, column: complex, block: complex) -> None:
    matrix[axis + 1, axis], matrix[axis + 2, axis] = column.real, column.imag
    matrix[axis + 1, axis + 1] = matrix[axis + 2, axis + 2] = block.real
    matrix[axis + 1, axis + 2], matrix[axis + 2, axis + 1] = -block.imag, block.imag


@kernel("L22")
def plus(layout: Array, elements: Array, tangents: Array) -> Array:
    count = len(tangents) if len(elements) == 1 else len(elements)
    result = np.empty((count, elements.shape[1]))
    for row in range(count):
        x, a = min(row, len(elements) - 1), min(row, len(tangents) - 1)
        for entry in range(elements.shape[1]):
            result[row, entry] = elements[x, entry]
        for factor in range(len(layout)):
            size, columns, start, axis = layout[factor, 0], layout[factor, 1], layout[factor, 2], layout[factor, 3]
            side = size + columns
            if size == 0:
                for k in range(columns):
                    result[row, start + k] += tangents[a, axis + k]
            elif size == 2:
                angle = tangents[a, axis]
                c, old = r3.series(angle * angle), complex(elements[x, start], elements[x, start + side])
                new = old * complex(c[0], angle * c[1])
                result[row, start] = result[row, start + side + 1] = new.real
                result[row, start + 1], result[row, start + side] = -new.imag, new.imag
                if columns:
                    shift = old * complex(c[1], angle * c[2]) * complex(tangents[a, axis + 1], tangents[a, axis + 2])
                    result[row, start + 2] += shift.real
                    result[row, start + 5] += shift.imag
            else:
                turn, rotation = r3.vector_at(tangents, a, axis, 1), r3.matrix_at(elements, x, start, side)
                squared = r3.dot(turn, turn)
                if squared != 0.0:  # most sigma points do not turn
                    c = r3.series(squared)
                    r3.put_matrix(result, row, start, side, r3.product(rotation, r3.polynomial(turn, c[1], c[2])))
                    rotation = r3.product(rotation, r3.polynomial(turn, c[2], c[3]))
                for k in range(columns):
                    step = r3.applied(rotation, r3.vector_at(tangents, a, axis + 3 + 3 * k, 1))
                    moved = r3.added(r3.vector_at(elements, x, start + 3 + k, side), step, 1.0)
                    r3.put_vector(result, row, start + 3 + k, side, moved)
    return result


@kernel("L22i")
def minus(layout: Array, elements: Array, origins: Array, dim: int) -> Array:
    count = len(origins) if len(elements) == 1 else len(elements)
    result = np.empty((count, dim))
    for row in range(count):
        x, o = min(row, len(elements) - 1), min(row, len(origins) - 1)
        for factor in range(len(layout)):
            size, columns, start, axis = layout[factor, 0], layout[factor, 1], layout[factor, 2], layout[factor, 3]
            side = size + columns
            if size == 0:
                for k in range(columns):
                    result[row, axis + k] = elements[x, start + k] - origins[o, start + k]
            elif size == 2:
                undo = complex(origins[o, start], -origins[o, start + side])
                between = undo * complex(elements[x, start], elements[x, start + side])
                result[row, axis] = angle = math.atan2(between.imag, between.real)
                if columns:
                    c = r3.series(angle * angle)
                    east, north = elements[x, start + 2], elements[x, start + 5]
                    gap = complex(east - origins[o, start + 2], north - origins[o, start + 5])
                    shift = complex(c[1] / (2 * c[2]), -angle / 2) * undo * gap
                    result[row, axis + 1], result[row, axis + 2] = shift.real, shift.imag
            else:
                back = r3.transposed(r3.matrix_at(origins, o, start, side))
                turn = r3.logarithm(r3.product(back, r3.matrix_at(elements, x, start, side)))
                r3.put_vector(result, row, axis, 1, turn)
                c = r3.series(r3.dot(turn, turn))
                arc = r3.polynomial(turn, -0.5, (c[3] - 2 * c[4]) / (2 * c[2]))
                for k in range(columns):
                    here, there = (
                        r3.vector_at(elements, x, start + 3 + k, side),
                        r3.vector_at(origins, o, start + 3 + k, side),
                    )
                    step = r3.applied(arc, r3.applied(back, r3.added(here, there, -1.0)))
                    r3.put_vector(result, row, axis + 3 + 3 * k, 1, step)
    return result


@kernel("L2i")
def adjoint(layout: Array, element: Array, dim: int) -> Array:
    result = np.eye(dim)
    for factor in range(len(layout)):
        size, columns, start, axis = layout[factor, 0], layout[factor, 1], layout[factor, 2], layout[factor, 3]
        if size == 2 and columns:
            turn = complex(element[0, start], element[0, start + 3])
            _put_planar(result, axis, complex(element[0, start + 5], -element[0, start + 2]), turn)
        elif size == 3:
            rotation = r3.matrix_at(element, 0, start, size + columns)
            r3.put_block(result, axis, axis, rotation, 1.0)
            for k in range(columns):
                row, shift = axis + 3 + 3 * k, r3.vector_at(element, 0, start + 3 + k, size + columns)
                r3.put_block(result, row, row, rotation, 1.0)
                r3.put_block(result, row, axis, r3.product(r3.hat(shift), rotation), 1.0)
    return result


@kernel("L2")
def right_jacobian(layout: Array, tangent: Array) -> Array:
    result = np.eye(tangent.shape[1])
    for factor in range(len(layout)):
        size, columns, axis = layout[factor, 0], layout[factor, 1], layout[factor, 3]
        if size == 2 and columns:
            angle, shift = tangent[0, axis], complex(tangent[0, axis + 1], tangent[0, axis + 2])
            c = r3.series(angle * angle)
            _put_planar(result, axis, complex(angle * c[3], c[2]) * shift, complex(c[1], -angle * c[2]))
        elif size == 3:
            turn = r3.scaled(r3.vector_at(tangent, 0, axis, 1), -1.0)
            c = r3.series(r3.dot(turn, turn))
            diagonal, w = r3.polynomial(turn, c[2], c[3]), r3.hat(turn)
            r3.put_block(result, axis, axis, diagonal, 1.0)
            for k in range(columns):
                row = axis + 3 + 3 * k
                r = r3.hat(r3.scaled(r3.vector_at(tangent, 0, row, 1), -1.0))
                wr, rw = r3.product(w, r), r3.product(r, w)
                wrw = r3.product(wr, w)
                twice = r3.sum_of(r, r3.sum_of(r3.sum_of(wr, rw, 1.0), wrw, 1.0), 2 * c[3])
                second = r3.sum_of(r3.sum_of(r3.product(w, wr), r3.product(rw, w), 1.0), wrw, -3.0)
                third = r3.sum_of(r3.product(wrw, w), r3.product(w, wrw), 1.0)
                r3.put_block(result, row, row, diagonal, 1.0)
                r3.put_block(
                    result, row, axis, r3.sum_of(r3.sum_of(twice, second, 2 * c[4]), third, c[4] - 3 * c[5]), 0.5
                )
    return result
