@rem "npm start" begins with exec, so that a POSIX shell steps aside and signals reach Node.
@rem Windows has no exec; it finds this file instead and just runs the command.
@%*
