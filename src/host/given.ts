/** As a base class, it has the private fields of its subclass put on the object that it is given. */
export const Given = function (object: object) {
  return object;
} as unknown as new (object: object) => object;
